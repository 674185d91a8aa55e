import { create, fromBinary, toBinary } from "@bufbuild/protobuf";
import { BinaryReader, BinaryWriter, WireType } from "@bufbuild/protobuf/wire";
import { AnySchema, anyPack, anyUnpack } from "@bufbuild/protobuf/wkt";
import { Metadata, type StatusObject, status } from "@grpc/grpc-js";
import { type ErrorDetail, ErrorDetailSchema, ErrorReason } from "../../gen/natsbridge/v1/error_pb.js";
import { VERSION } from "../../gen/version.js";
import { ByteReader } from "./byte-reader.js";
import { BridgeError, type Reason } from "./error.js";

const DETAILS_TRAILER = "grpc-status-details-bin";
/** error.proto explains these two. */
export const LATE_FAILURE_HEADER = "natsbridge-late-failure";
const LATE_FAILURE_TRAILER = "natsbridge-failure-bin";
/** Field numbers of google.rpc.Status, which this module does not otherwise need. */
const STATUS_FIELD = { code: 1, message: 2, details: 3 };
/** Trailers travel as headers, which clients cap at 8 KiB. */
const MAX_MESSAGE_LENGTH = 900;

const CODES: Record<Reason, status> = {
  INVALID_OPTION: status.INVALID_ARGUMENT,
  INVALID_SUBJECT: status.INVALID_ARGUMENT,
  INVALID_HEADER: status.INVALID_ARGUMENT,
  INVALID_CODEC: status.INVALID_ARGUMENT,
  INVALID_POSITION: status.INVALID_ARGUMENT,
  INVALID_CURSOR: status.INVALID_ARGUMENT,
  INVALID_VALUE: status.INVALID_ARGUMENT,
  MALFORMED_PAYLOAD: status.INVALID_ARGUMENT,
  PAYLOAD_TOO_LARGE: status.INVALID_ARGUMENT,
  POSITION_OUT_OF_RANGE: status.OUT_OF_RANGE,
  STREAM_NOT_FOUND: status.NOT_FOUND,
  DURABLE_NOT_FOUND: status.NOT_FOUND,
  SUBJECT_NOT_IN_STREAM: status.NOT_FOUND,
  ADDRESS_NOT_FOUND: status.NOT_FOUND,
  DURABLE_REQUIRED: status.FAILED_PRECONDITION,
  DURABLE_CONFLICT: status.FAILED_PRECONDITION,
  BROKER_REFUSED: status.FAILED_PRECONDITION,
  BROKER_NOT_CONFIGURED: status.FAILED_PRECONDITION,
  DATA_LOSS: status.DATA_LOSS,
  UNAUTHENTICATED: status.UNAUTHENTICATED,
  FORBIDDEN: status.PERMISSION_DENIED,
  RESERVED_SUBJECT: status.PERMISSION_DENIED,
  TARGET_NOT_ALLOWED: status.PERMISSION_DENIED,
  BROKER_DENIED: status.PERMISSION_DENIED,
  LIMIT_EXCEEDED: status.RESOURCE_EXHAUSTED,
  BROKER_UNAVAILABLE: status.UNAVAILABLE,
  BRIDGE_UNAVAILABLE: status.UNAVAILABLE,
  INTERNAL: status.INTERNAL,
  BRIDGE_TOO_OLD: status.FAILED_PRECONDITION,
};

export function toStatus(error: BridgeError): StatusObject {
  const code = CODES[error.reason];
  const details = Buffer.from(error.message.slice(0, MAX_MESSAGE_LENGTH)).toString();
  const detail = create(ErrorDetailSchema, {
    reason: ErrorReason[error.reason],
    messageIndex: error.messageIndex,
    batchIndex: BigInt(error.batchIndex ?? 0),
  });
  const writer = new BinaryWriter();
  writer.tag(STATUS_FIELD.code, WireType.Varint).int32(code);
  writer.tag(STATUS_FIELD.message, WireType.LengthDelimited).string(details);
  writer.tag(STATUS_FIELD.details, WireType.LengthDelimited);
  writer.bytes(toBinary(AnySchema, anyPack(ErrorDetailSchema, detail)));
  const metadata = new Metadata();
  metadata.set(DETAILS_TRAILER, Buffer.from(writer.finish()));
  return { code, details, metadata };
}

/** The trailers of a call that ends with OK, so that its client first gets every response. */
export function toLateFailure(error: BridgeError): Metadata {
  const trailers = new Metadata();
  trailers.set(LATE_FAILURE_TRAILER, toStatus(error).metadata.get(DETAILS_TRAILER)[0]);
  return trailers;
}

/** How a call really ended. */
export function withLateFailure(outcome: StatusObject): StatusObject {
  const bytes = outcome.metadata?.get(LATE_FAILURE_TRAILER)[0];
  if (!(bytes instanceof Uint8Array)) return outcome;
  const reader = new ByteReader(bytes);
  const [, code, , details] = [reader.varint(), reader.varint(), reader.varint(), reader.string()];
  const metadata = new Metadata();
  metadata.set(DETAILS_TRAILER, bytes);
  return { code, details, metadata };
}

/** Rebuilds the bridge's error from a status, or explains one that gRPC itself produced. */
export function fromStatus(failure: StatusObject, address: string): BridgeError {
  const detail = findDetail(failure.metadata);
  const reason = detail?.reason ? (ErrorReason[detail.reason] as Reason | undefined) : undefined;
  if (detail && reason) {
    const { messageIndex, batchIndex } = detail;
    return new BridgeError(reason, failure.details, { messageIndex, batchIndex: Number(batchIndex) });
  }
  if (failure.code === status.RESOURCE_EXHAUSTED) {
    const remedy = "Send less at once, or raise the bridge's --max-request-size.";
    return new BridgeError("LIMIT_EXCEEDED", `${failure.details}. ${remedy}`);
  }
  if (failure.code === status.UNIMPLEMENTED) {
    const message = `The bridge at ${address} lacks this call (${failure.details}). Upgrade it to ${VERSION} or later.`;
    return new BridgeError("BRIDGE_TOO_OLD", message);
  }
  if (isTransportFailure(failure)) {
    return new BridgeError(
      "BRIDGE_UNAVAILABLE",
      `No bridge answers at ${address} (${failure.details.replace(/\.? Resolution note:.*$/s, "")}). ` +
        'Start one with "nats-spark-bridge serve", or check the address and the TLS settings.',
    );
  }
  return new BridgeError("INTERNAL", `The call to ${address} failed: ${failure.details}`);
}

function isTransportFailure({ code, details }: StatusObject): boolean {
  if (code === status.INTERNAL) return details.includes("RST_STREAM");
  return code === status.UNAVAILABLE || code === status.DEADLINE_EXCEEDED || code === status.CANCELLED;
}

function findDetail(trailers: Metadata | undefined): ErrorDetail | undefined {
  const bytes = trailers?.get(DETAILS_TRAILER)[0];
  if (!(bytes instanceof Uint8Array)) return undefined;
  const reader = new BinaryReader(bytes);
  while (reader.pos < reader.len) {
    const [field, wireType] = reader.tag();
    if (field !== STATUS_FIELD.details) {
      reader.skip(wireType);
      continue;
    }
    const detail = anyUnpack(fromBinary(AnySchema, reader.bytes()), ErrorDetailSchema);
    if (detail) return detail;
  }
  return undefined;
}
