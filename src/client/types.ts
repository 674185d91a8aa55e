import type { AmqpMetadata, AmqpValue } from "../../gen/natsbridge/v1/amqp_pb.js";
import type { JetStreamMetadata } from "../../gen/natsbridge/v1/envelope_pb.js";
import type { EventMetadata } from "../../gen/natsbridge/v1/event_pb.js";
import type { TYPE_NAMES } from "../codec/layout.js";

export type { AmqpMetadata, AmqpValue };

/** A generated message as plain data. */
export type Plain<T> = Omit<T, "$typeName" | "$unknown">;

/** A codec of your own. It runs in your process; compression still runs in the bridge. */
export interface CustomCodec<T> {
  encode(value: T): Uint8Array;
  decode(payload: Uint8Array): T;
}

/** A type name such as "float", a record such as "epoch long, voltage float", or a custom codec. */
export type Codec = string | CustomCodec<unknown>;

interface ScalarValues {
  bytes: Uint8Array;
  string: string;
  json: unknown;
  char: string;
  boolean: boolean;
  byte: number;
  short: number;
  int: number;
  float: number;
  double: number;
  long: bigint;
  "text-long": bigint;
  "text-double": number;
  "text-boolean": boolean;
}

type Trim<T extends string> = T extends ` ${infer Rest}` | `${infer Rest} ` ? Trim<Rest> : T;

type ScalarOf<T extends string> =
  Lowercase<Trim<T>> extends infer Name extends keyof typeof TYPE_NAMES
    ? ScalarValues[(typeof TYPE_NAMES)[Name]]
    : unknown;

type FieldsOf<T extends string> = T extends `${infer First},${infer Rest}`
  ? FieldsOf<First> & FieldsOf<Rest>
  : Trim<T> extends `${infer Name}:${infer Type}`
    ? Record<Trim<Name>, ScalarOf<Type>>
    : Trim<T> extends `${infer Name} ${infer Type}`
      ? Record<Name, ScalarOf<Type>>
      : unknown;

/** The type of the values that a codec reads and writes. */
export type ValueOf<C extends Codec> = C extends { decode(payload: Uint8Array): infer T }
  ? T
  : C extends string
    ? Trim<C> extends `${string}${" " | ":"}${string}`
      ? { [Name in keyof FieldsOf<C>]: FieldsOf<C>[Name] }
      : ScalarOf<C>
    : never;

/** In the order of the contract's Operation, and spelt as NATS clients do. */
export const OPERATIONS = ["PUT", "DEL", "PURGE"] as const;

/** What an entry does to its key. "PURGE" also removes the key's history, and is how an expiry shows. */
export type Operation = (typeof OPERATIONS)[number];

/** In a subject or header, a byte that is not part of valid UTF-8 is the lone surrogate U+DC00 plus its value. */
export interface Message<T = Uint8Array> {
  subject: string;
  /** Undefined for a bucket's deletion, and in PERMISSIVE mode for a malformed payload or a delete marker. */
  value: T;
  /** Each name's values, in order. */
  headers: Readonly<Record<string, readonly string[]>>;
  sequence: bigint;
  /** Nanoseconds since 1970. */
  timestampNanos: bigint;
  /** Set for messages from a stream. */
  jetstream?: Plain<JetStreamMetadata>;
  /** Set for messages from an AMQP address. */
  amqp?: AmqpMetadata;
  /** Set for the events of an Eventuate log. */
  event?: Omit<Plain<EventMetadata>, "details">;
  /** In PERMISSIVE mode, why the payload could not be decoded, and the payload as received. */
  malformed?: { error: string; payload: Uint8Array };
  /** Set for the entries of a bucket. */
  operation?: Operation;
}

/** A message of a key-value bucket. Its `subject` is its key, and its `sequence` its revision. */
export interface Entry<T = Uint8Array> extends Message<T> {
  key: string;
  revision: bigint;
  operation: Operation;
}

export interface EntryBatch<T = Uint8Array> extends Batch<T> {
  readonly messages: ReadonlyArray<Entry<T>>;
}

export interface Batch<T = Uint8Array> {
  /** The number of messages. Reading it decodes none. It is 0 for a batch that only reports losses. */
  readonly length: number;
  readonly messages: ReadonlyArray<Message<T>>;
  /** Just after this batch. Store it and pass it as `resume` to go on from here. */
  readonly cursor: string;
  /** Messages gone for good. Unless `failOnDataLoss` is false, most such losses are errors instead. */
  readonly lost: number;
  /** Sequences deleted from the middle of the stream, and delete markers that the codec cannot read. */
  readonly gaps: number;
  /** Times that messages may have been missed, in a number that cannot be known. */
  readonly interruptions: number;
  /** Payloads that the codec could not read. */
  readonly malformed: number;
  /**
   * Acknowledges this batch and all before it. Resolves to false if that could not be done because
   * the queue is gone, in which case the broker delivers the messages again. For a log it does nothing.
   */
  commit(): Promise<boolean>;
}

export interface OutgoingMessage<T = Uint8Array> {
  /** The subject, or the key for the `subjects` rules. */
  subject?: string;
  /** Another name for `subject`. */
  key?: string;
  value: T;
  headers?: Readonly<Record<string, string | readonly string[]>>;
  /** A stream drops a repeat of an id within its duplicate window. */
  id?: string;
  /** Says that the message came from a read, so that its control headers do not act again. */
  sequence?: bigint | number | string;
}

/** A change to a bucket. Without an `operation`, a null value deletes the key and any other is put. */
export interface OutgoingEntry<T = Uint8Array> extends Omit<OutgoingMessage<T>, "value"> {
  value?: T | null;
  operation?: Operation;
}

export interface PublishResult {
  /** Messages confirmed, counting a copy for each subject rule, and duplicates. */
  published: number;
  duplicates: number;
  /** The stream sequence of the last message. 0n outside JetStream. */
  lastSequence: bigint;
}
