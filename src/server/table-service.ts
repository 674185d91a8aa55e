import { create, type MessageInitShape } from "@bufbuild/protobuf";
import type { Connection } from "../../gen/natsbridge/v1/broker_pb.js";
import { CodecSchema } from "../../gen/natsbridge/v1/codec_pb.js";
import { TableKind, TableNameSchema, type TableService } from "../../gen/natsbridge/v1/table_pb.js";
import { COMPRESSIONS } from "../codec/compression.js";
import { parseLayout, resolveCodec } from "../codec/layout.js";
import type { Properties, Tables } from "../model/broker.js";
import type { Call } from "../model/call.js";
import { parseChoice } from "../parsing/quantity.js";
import { BridgeError, invalidOption, messageOf, quote } from "../protocol/error.js";
import type { Handlers } from "./adapter.js";
import type { Brokers } from "./brokers.js";

const PROPERTIES = ["codec", "schema", "compression", "comment"];
const MAX_PROPERTY_BYTES = 64 * 1024;

export function createTableService(brokers: Brokers): Handlers<typeof TableService> {
  const tablesAt = ({ connection, kind }: { connection?: Connection; kind: TableKind }, call: Call): Tables => {
    if (!(kind in TableKind)) throw invalidOption(`Unknown kind of table ${kind}.`);
    const tables = brokers.all.find((broker) => broker.tables)?.tables?.(connection, call);
    if (!tables) throw new BridgeError("BROKER_NOT_CONFIGURED", "No broker of this bridge has tables.");
    return tables;
  };

  return {
    async listTables(request, call) {
      call.access.requireAction("read");
      return { names: (await tablesAt(request, call).list(request.kind)).sort() };
    },

    async describeTable({ table = create(TableNameSchema) }, call) {
      const stored = await tablesAt(table, call).describe(table);
      // Whoever may update a stream could otherwise pass any option to the jobs that read it.
      const properties = Object.fromEntries(Object.entries(stored).filter(([name]) => PROPERTIES.includes(name)));
      try {
        return { properties, codec: codecOf(properties) };
      } catch {
        return { properties };
      }
    },

    async putTable({ table = create(TableNameSchema), properties, create: setup }, call) {
      call.access.requireAction("publish");
      checkProperties(properties);
      const change = (present: Properties): Properties => {
        const next = Object.fromEntries(
          Object.entries({ ...present, ...properties }).filter(([, value]) => value.trim()),
        );
        codecOf(next);
        return next;
      };
      const tables = tablesAt(table, call);
      await (setup ? tables.create(table, change({}), setup) : tables.alter(table, change));
      return {};
    },
  };
}

function checkProperties(properties: Properties): void {
  for (const [name, value] of Object.entries(properties)) {
    if (!PROPERTIES.includes(name))
      throw invalidOption(`A table has no property ${quote(name)}. It takes ${PROPERTIES.join(", ")}.`);
    if (Buffer.byteLength(value) > MAX_PROPERTY_BYTES) throw invalidOption(`The ${name} is over 64 KiB. Shorten it.`);
  }
}

function codecOf({
  schema,
  codec = schema ? "json" : "bytes",
  compression = "none",
}: Properties): MessageInitShape<typeof CodecSchema> {
  if (schema && parseLayout(codec) !== "json")
    throw invalidOption(`A schema applies to the codec json, not to ${quote(codec)}. Change or unset one of them.`);
  let chosen: keyof typeof COMPRESSIONS;
  try {
    chosen = parseChoice(compression, ["none", "zlib", "gzip"]);
  } catch (error) {
    throw invalidOption(`The compression: ${messageOf(error)}`);
  }
  return resolveCodec(
    create(CodecSchema, { layout: { case: "text", value: codec }, compression: COMPRESSIONS[chosen] }),
  );
}
