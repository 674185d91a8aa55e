import { type DescFile, type DescService, fromBinary, toBinary } from "@bufbuild/protobuf";
import { FileDescriptorProtoSchema } from "@bufbuild/protobuf/wkt";
import type { Server } from "@grpc/grpc-js";
import { ReflectionService } from "@grpc/reflection";
import { service as healthService } from "grpc-health-check";
import { file_natsbridge_v1_error } from "../../gen/natsbridge/v1/error_pb.js";

type PackageDefinition = ConstructorParameters<typeof ReflectionService>[0];

/** Serves the generated descriptors, and the health service's, through gRPC reflection. */
export function addReflection(server: Server, services: readonly DescService[]): void {
  const files = new Set<DescFile>([file_natsbridge_v1_error, ...services.map(({ file }) => file)]);
  for (const file of files) for (const dependency of file.dependencies) files.add(dependency);
  const fileDescriptorProtos = [...files].map(({ proto, dependencies }) =>
    // Generated code leaves out the list of imports, which reflection clients follow.
    Buffer.from(
      toBinary(FileDescriptorProtoSchema, { ...proto, dependency: dependencies.map((file) => file.proto.name) }),
    ),
  );
  const definition = { bridge: { fileDescriptorProtos: [...fileDescriptorProtos, healthDescriptor()] } };
  new ReflectionService(definition as unknown as PackageDefinition).addToServer(server);
}

/** The library's descriptor names a map's entry type without the suffix "Entry", and strict clients refuse it. */
function healthDescriptor(): Buffer {
  const { requestType } = healthService.Check as unknown as { requestType: { fileDescriptorProtos: Buffer[] } };
  const file = fromBinary(FileDescriptorProtoSchema, requestType.fileDescriptorProtos[0]);
  for (const { nestedType, field: fields } of file.messageType) {
    for (const entry of nestedType.filter(({ name, options }) => options?.mapEntry && !name.endsWith("Entry"))) {
      for (const field of fields) if (field.typeName === entry.name) field.typeName += "Entry";
      entry.name += "Entry";
    }
  }
  return Buffer.from(toBinary(FileDescriptorProtoSchema, file));
}
