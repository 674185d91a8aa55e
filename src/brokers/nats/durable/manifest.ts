import { deflateRawSync, inflateRawSync } from "node:zlib";
import type { Envelopes } from "../../../model/envelopes.js";
import { MAX_MANIFEST_MESSAGES } from "../../../model/feed.js";
import type { Message } from "../../../model/message.js";
import type { Run } from "../../../model/runs.js";
import { BridgeError } from "../../../protocol/error.js";
import { deliveryNumbersOf } from "../wire/origin.js";
import type { Identity } from "./identity.js";

/*
 * Format 1, which users have stored and every release must read: the byte 1, then raw Deflate of a
 * Manifest as JSON. Each of its columns is run-length coded there, as pairs of a step from the
 * number before (at first, from 0) and how many times that step is taken.
 */
const VERSION = 1;
const MAX_JSON_BYTES = 32 * 1024 * 1024;
/** Most manifests are small, and setting up zlib's usual tables would take longer than packing them. */
const DEFLATE = { level: 1, memLevel: 4, windowBits: 12, chunkSize: 1024 };
export const MAX_GIVEN_RUNS = 256;

const COLUMNS = ["sequence", "consumerSequence", "deliveries", "pending", "receivedMillis"] as const;

/** For each message of a batch, all that its row has and its stream does not. */
export type Columns = Record<(typeof COLUMNS)[number], number[]>;

/** What any replica needs to read a durable's batch again, to commit it, and to go on after it. */
export interface Manifest extends Identity {
  /** A digest of the stream's and the durable's name. */
  source: string;
  /** The domain and account in the consumer's ack subjects, if it uses that form. */
  ackScope: string;
  /** Sequences whose messages, if they are the durable's, are in this batch or an earlier one. */
  given: Run[];
  /** The lowest sequence of the earlier batches that were not committed yet, or 0. */
  uncommitted: number;
  /** Of its messages together, and of the largest. */
  bytes: number;
  largest: number;
  columns: Columns;
}

export function microsOf({ seconds, nanos }: Pick<Message, "seconds" | "nanos">): number {
  return seconds * 1e6 + Math.floor(nanos / 1000);
}

export function mapColumns(make: (name: keyof Columns) => number[]): Columns {
  return Object.fromEntries(COLUMNS.map((name) => [name, make(name)])) as Columns;
}

/** What a manifest says of its own batch. */
export function tabulate(batch: Envelopes): Pick<Manifest, "columns" | "bytes" | "largest"> {
  const table = { columns: mapColumns(() => new Array<number>(batch.length)), bytes: 0, largest: 0 };
  const { sequence, consumerSequence, deliveries, pending, receivedMillis } = table.columns;
  for (let i = 0; i < batch.length; i++) {
    const numbers = deliveryNumbersOf(batch.view(i));
    sequence[i] = batch.receipt(i);
    consumerSequence[i] = numbers.consumerSequence;
    deliveries[i] = numbers.deliveries;
    pending[i] = numbers.pending;
    receivedMillis[i] = numbers.receivedMillis;
    const size = batch.bytes(i) - numbers.bytes;
    table.bytes += size;
    table.largest = Math.max(table.largest, size);
  }
  return table;
}

export function encodeManifest(manifest: Manifest): Uint8Array {
  const columns = mapColumns((name) => toSteps(manifest.columns[name]));
  return Buffer.concat([Buffer.of(VERSION), deflateRawSync(JSON.stringify({ ...manifest, columns }), DEFLATE)]);
}

export function decodeManifest(bytes: Uint8Array): Manifest {
  if (bytes[0] > VERSION)
    throw new BridgeError("INVALID_CURSOR", "The cursor's manifest was written by a newer bridge. Upgrade this one.");
  try {
    const stored: Manifest = JSON.parse(
      inflateRawSync(bytes.subarray(1), { maxOutputLength: MAX_JSON_BYTES }).toString(),
    );
    const manifest = { ...stored, columns: mapColumns((name) => fromSteps(stored.columns[name])) };
    if (bytes[0] === VERSION && isSound(manifest)) return manifest;
  } catch {
    // Whatever is wrong with it, the remedy is the same.
  }
  throw new BridgeError(
    "INVALID_CURSOR",
    "The cursor's manifest is damaged. Pass it exactly as the bridge returned it.",
  );
}

/** Its numbers and its scope end up in subjects, and it comes from a client. */
function isSound({ source, selection, ackScope, given, columns, ...rest }: Manifest): boolean {
  const whole = (number: number): boolean => Number.isSafeInteger(number) && number >= 0;
  return (
    [source, selection, ackScope].every((text) => typeof text === "string") &&
    /^([^\s.*>\p{Cc}]{1,255}\.\w{1,64})?$/u.test(ackScope) &&
    [
      rest.createdMicros,
      rest.newestMicros,
      rest.uncommitted,
      rest.bytes,
      rest.largest,
      rest.delivered.consumer,
      rest.delivered.stream,
    ].every(whole) &&
    given.length <= MAX_GIVEN_RUNS &&
    given.every((run) => run.length === 2 && run.every(whole) && run[0] <= run[1]) &&
    COLUMNS.every((name) => columns[name].length === columns.sequence.length && columns[name].every(whole)) &&
    !columns.sequence.includes(0)
  );
}

function toSteps(numbers: readonly number[]): number[] {
  const steps: number[] = [];
  for (let start = 0, end = 1; start < numbers.length; start = end++) {
    const step = numbers[start] - (start > 0 ? numbers[start - 1] : 0);
    while (end < numbers.length && numbers[end] - numbers[end - 1] === step) end++;
    steps.push(step, end - start);
  }
  return steps;
}

function fromSteps(steps: readonly number[]): number[] {
  if (!Array.isArray(steps)) throw new RangeError("A column is a list");
  const numbers: number[] = [];
  let last = 0;
  for (let i = 0; i < steps.length; i += 2) {
    if (!Number.isInteger(steps[i]) || !(numbers.length + Number(steps[i + 1]) <= MAX_MANIFEST_MESSAGES))
      throw new RangeError("Not a run");
    for (let times = steps[i + 1]; times > 0; times--) {
      last += steps[i];
      numbers.push(last);
    }
  }
  return numbers;
}
