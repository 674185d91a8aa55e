import { readFileSync } from "node:fs";
import { fromBinary, fromJson, toBinary, toJson } from "@bufbuild/protobuf";
import { BinaryReader } from "@bufbuild/protobuf/wire";
import { AnySchema, anyUnpack } from "@bufbuild/protobuf/wkt";
import { ChannelCredentials, Client, Metadata, status } from "@grpc/grpc-js";
import { expect } from "vitest";
import { METHODS, registry, STATUSES } from "./descriptors.js";

const DETAILS_FIELD = 3;

/** A plain gRPC client that speaks protobuf's JSON form. */
export function contractClient(address, { token, caFile } = {}) {
  const credentials = caFile ? ChannelCredentials.createSsl(readFileSync(caFile)) : ChannelCredentials.createInsecure();
  const client = new Client(address, credentials);
  const metadata = new Metadata();
  if (token) metadata.set("authorization", `Bearer ${token}`);
  const open = (name) => {
    const { parent, input, output } = METHODS.get(name);
    const encode = (json) => Buffer.from(toBinary(input, fromJson(input, JSON.parse(JSON.stringify(json)))));
    const decode = (bytes) => toJson(output, fromBinary(output, bytes));
    return client.makeBidiStreamRequest(`/${parent.typeName}/${name}`, encode, decode, metadata, {
      deadline: Date.now() + 60_000,
    });
  };
  /** Every response to the requests. */
  const all = (name, ...requests) => {
    const call = open(name);
    for (const request of requests) call.write(request);
    return call.end().toArray();
  };
  return { open, all, call: async (name, request) => (await all(name, request))[0], close: () => client.close() };
}

/** Checks the reason in the standard trailer, and the status that the contract gives that reason. */
export async function expectReason(work, reason) {
  const error = await work.then(
    () => undefined,
    (thrown) => thrown,
  );
  const reader = new BinaryReader(error?.metadata?.get("grpc-status-details-bin")[0] ?? new Uint8Array());
  const details = [];
  while (reader.pos < reader.len) {
    const [field, wireType] = reader.tag();
    if (field === DETAILS_FIELD) details.push(anyUnpack(fromBinary(AnySchema, reader.bytes()), registry));
    else reader.skip(wireType);
  }
  const found = details.map((detail) => registry.getEnum("natsbridge.v1.ErrorReason").value[detail.reason].localName);
  expect([found, status[error?.code]], error?.message).toEqual([[reason], STATUSES.get(reason)]);
}
