import { type DescFile, type DescService, toBinary } from "@bufbuild/protobuf";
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
  const health = healthService.Check as unknown as { requestType: object };
  const definition = { bridge: { fileDescriptorProtos }, health: health.requestType };
  new ReflectionService(definition as unknown as PackageDefinition).addToServer(server);
}
