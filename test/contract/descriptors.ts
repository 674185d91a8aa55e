import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { createFileRegistry, fromBinary } from "@bufbuild/protobuf";
import { FileDescriptorSetSchema } from "@bufbuild/protobuf/wkt";

const ENUM_VALUES = /^5,0,2,(\d+)$/;
const root = fileURLToPath(new URL("../..", import.meta.url));
const image = execFileSync(`${root}node_modules/.bin/buf`, ["build", "proto", "--as-file-descriptor-set", "-o", "-"], {
  cwd: root,
});

/** The contract as buf builds it from proto/. Nothing in this folder imports the bridge or its generated code. */
export const registry = createFileRegistry(fromBinary(FileDescriptorSetSchema, image));

export const METHODS = new Map(
  [...registry].flatMap((type) => type.methods ?? []).map((method) => [method.name, method]),
);

const reasons = registry.getEnum("natsbridge.v1.ErrorReason");

/** Each reason's gRPC status, with which its comment starts. */
export const STATUSES = new Map(
  reasons.file.proto.sourceCodeInfo.location.flatMap(({ path, leadingComments }) => {
    const value = reasons.values[ENUM_VALUES.exec(path.join())?.[1]];
    return value?.number ? [[value.localName, /[A-Z_]+/.exec(leadingComments)?.[0]]] : [];
  }),
);
