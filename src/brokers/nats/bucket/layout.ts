// How NATS clients keep a key-value bucket in a stream.
import { DiscardPolicy, type StreamConfig } from "nats";
import type { StreamSetup } from "../../../../gen/natsbridge/v1/broker_pb.js";
import { Operation } from "../../../../gen/natsbridge/v1/envelope_pb.js";
import type { HeaderLine } from "../../../model/message.js";
import { BridgeError, invalidOption, quote } from "../../../protocol/error.js";
import { intersectAll } from "../../../subjects/filter.js";
import { checkSubject } from "../../../subjects/validate.js";
import type { JetStreamApi } from "../jetstream/api.js";
import { ensureStream } from "../jetstream/stream.js";
import type { StreamView } from "../jetstream/stream-view.js";

const STREAM_PREFIX = "KV_";
const OPERATION_HEADER = "KV-Operation";
const MARKER_HEADER = "Nats-Marker-Reason";
const ROLLUP_HEADER = "Nats-Rollup";
const MAX_HISTORY = 64;
export const TTL_HEADER = "Nats-TTL";
export const KEY_ADVICE =
  'Use letters, digits and "-_/=", in parts joined by dots, or encode it, as hex(key) does in Spark.';

export function streamOf(bucket: string): string {
  if (/^[\w-]{1,250}$/.test(bucket)) return STREAM_PREFIX + bucket;
  throw new BridgeError(
    "INVALID_SUBJECT",
    `${quote(bucket)} is not a valid bucket name. Use 1 to 250 letters, digits, "-" and "_".`,
  );
}

/** What comes before a key in its subject. */
export function prefixOf(bucket: string): string {
  return `$KV.${bucket}.`;
}

/** The bucket that a stream holds, if it holds one. One that only mirrors or sources others has no subjects. */
export function bucketIn({ name, subjects }: StreamView): string | undefined {
  const bucket = name.slice(STREAM_PREFIX.length);
  const isBucket = subjects.length === 0 || intersectAll(subjects, [`${prefixOf(bucket)}>`]).length > 0;
  return name.startsWith(STREAM_PREFIX) && isBucket ? bucket : undefined;
}

/** The server takes any key that makes a subject. */
export function checkKey(key: string): void {
  try {
    checkSubject(key);
  } catch {
    throw new BridgeError("INVALID_SUBJECT", `${quote(key)} is not a valid key. ${KEY_ADVICE}`);
  }
}

/** Whether NATS's client libraries can get and delete it. They check keys more strictly than the server does. */
export function isPortableKey(key: string): boolean {
  return /^[\w/=.-]+$/.test(key);
}

/** The headers that say an entry's operation, with those of its `own` that do not contradict them. */
export function headersOf(operation: Operation, own: readonly HeaderLine[]): readonly HeaderLine[] {
  if (operation <= Operation.PUT) {
    if (operationIn(own) === Operation.PUT) return own;
    throw new BridgeError(
      "INVALID_HEADER",
      `A put has the header ${OPERATION_HEADER} or ${MARKER_HEADER} of a removal, and would remove its key. ` +
        "Remove the header, or use the operation DEL or PURGE.",
    );
  }
  const purges = operation !== Operation.DELETE;
  const misplaced = own.find(({ name }) => !purges && (name === TTL_HEADER || name === ROLLUP_HEADER));
  if (misplaced) {
    throw new BridgeError(
      "INVALID_HEADER",
      `A deletion takes no ${misplaced.name}, which could bring its key's old value back or remove other keys. ` +
        "Remove the header, or use the operation PURGE.",
    );
  }
  const lines = [{ name: OPERATION_HEADER, value: purges ? "PURGE" : "DEL" }];
  if (purges) lines.push({ name: ROLLUP_HEADER, value: "sub" });
  return [...lines, ...own.filter(({ name }) => name !== OPERATION_HEADER && name !== ROLLUP_HEADER)];
}

/** A client's own word counts first. The server's marker says Remove, Purge or MaxAge. */
export function operationIn(headers: readonly HeaderLine[]): Operation {
  const valueOfHeader = (wanted: string): string | undefined => headers.find(({ name }) => name === wanted)?.value;
  const [said, reason] = [valueOfHeader(OPERATION_HEADER), valueOfHeader(MARKER_HEADER)];
  if (said === "DEL" || (!said && reason === "Remove")) return Operation.DELETE;
  return said === "PURGE" || (!said && reason) ? Operation.PURGE : Operation.PUT;
}

export function checkSetup(setup: StreamSetup | undefined): void {
  if (setup?.subjects.length || setup?.findBySubject) throw invalidOption("A bucket has its own subjects. Name none.");
  if ((setup?.history ?? 0) > MAX_HISTORY)
    throw invalidOption(`A bucket keeps 1 to ${MAX_HISTORY} revisions of a key, not ${setup?.history}.`);
}

export interface BucketWish {
  bucket: string;
  setup?: StreamSetup;
  metadata?: StreamConfig["metadata"];
  mayBeHidden?: boolean;
}

/** A bucket's stream, created first if it is missing and that was asked for. */
export async function ensureBucket(api: JetStreamApi, wish: BucketWish): Promise<StreamView> {
  const { bucket, setup, metadata, mayBeHidden } = wish;
  const config = {
    max_msgs_per_subject: setup?.history || 1,
    discard: DiscardPolicy.New,
    allow_rollup_hdrs: true,
    deny_delete: true,
    allow_direct: true,
    metadata,
  };
  const stream = { name: streamOf(bucket), subjects: [`${prefixOf(bucket)}>`], setup, config, mayBeHidden };
  const view = await ensureStream(api, stream).catch((error) => {
    throw error instanceof BridgeError && error.reason === "STREAM_NOT_FOUND" ? noBucket(bucket) : error;
  });
  if (bucketIn(view) === undefined) throw noBucket(bucket);
  return view;
}

export function noBucket(bucket: string): BridgeError {
  return new BridgeError(
    "STREAM_NOT_FOUND",
    `Bucket ${quote(bucket)} does not exist. Names are case-sensitive. A write creates it with createBucket.`,
  );
}
