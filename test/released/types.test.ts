import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "vitest";
import { run, scratchFolder } from "../../scripts/rig/child.js";
import { ROOT } from "../../scripts/rig/tools.js";

const RELEASED = `
import { type Batch, type Bridge, connect, type ReadOptions } from "nats-spark-bridge";

interface Job extends ReadOptions<"int", "FAILFAST"> {
  name: string;
}
export const port: { read(o: ReadOptions<"string", "FAILFAST">): AsyncIterable<Batch<string>> } = connect();
export const length = (options: ReadOptions): number => options.stream.length;
export const inferred = (options: Parameters<Bridge["read"]>[0]): string => options.stream;
export async function first(job: Job): Promise<number | undefined> {
  for await (const batch of connect().read(job)) return batch.messages[0].value;
}`;

/** What could be declared as a Bridge in the first release. */
const WRAPPERS = `
import { type Batch, type Bridge, connect, type OutgoingMessage, type PublishOptions } from "nats-spark-bridge";
import type { CustomCodec, ReadOptions, SubscribeOptions, ValueOf } from "nats-spark-bridge";

const real = connect();
export const logging: Bridge = {
  ...real,
  read(options) {
    console.log(options.stream.length);
    return real.read(options);
  },
  async *subscribe(options) {
    for await (const batch of real.subscribe({ ...options, durable: options.durable ?? "d" })) yield batch;
  },
  publish: (messages, options) => real.publish(messages, { ...options, stream: options?.stream ?? "S" }),
};

type Codec = string | CustomCodec<unknown>;
type Mode = "FAILFAST" | "PERMISSIVE" | "DROPMALFORMED";
type Batches<C extends Codec, M> = AsyncGenerator<Batch<M extends "PERMISSIVE" ? ValueOf<C> | undefined : ValueOf<C>>, void>;
type Messages<T> = Iterable<OutgoingMessage<T>> | AsyncIterable<OutgoingMessage<T>>;
export class Wrapper implements Bridge {
  read<const C extends Codec = "bytes", M extends Mode = "FAILFAST">(options: ReadOptions<C, M>): Batches<C, M> {
    return real.read(options);
  }
  subscribe<const C extends Codec = "bytes", M extends Mode = "FAILFAST">(options: SubscribeOptions<C, M>): Batches<C, M> {
    return real.subscribe(options);
  }
  publish<const C extends Codec = "bytes">(messages: Messages<ValueOf<C>>, options?: PublishOptions<C>) {
    return real.publish(messages, options);
  }
  streams = real.streams;
  diagnose = real.diagnose;
  close() {}
}

export const sent: Array<string | undefined> = [];
export const double: Bridge = {
  async *read() {},
  async *subscribe() {},
  async publish(messages, options) {
    for await (const { subject } of messages) sent.push(subject, options?.stream);
    return { published: sent.length, duplicates: 0, lastSequence: 0n };
  },
  streams: async () => [],
  diagnose: async ({ signal } = {}) => (signal?.aborted ? Promise.reject(signal.reason) : []),
  close() {},
};
// @ts-expect-error: it gives no batches.
export const wrong: Bridge = { ...real, read: () => 5 };`;

/** What the second release added, used through a plain Bridge and a plain Batch. */
const BUCKETS = `
import type { Batch, Bridge, BucketReadOptions, EntryBatch, Message } from "nats-spark-bridge";

export const narrowed = (real: Bridge): { read(o: BucketReadOptions<"json", "FAILFAST">): AsyncIterable<EntryBatch<unknown>> } => real;
export const interruptions = (batch: Batch): number => batch.interruptions;
export const event: Message["event"] = { emitterId: "a", processId: "b", vectorTime: {}, serializerId: 1 };
export const delegate = (real: Bridge): Bridge => ({ ...real, read: real.read.bind(real) });
export const logging = (real: Bridge): Bridge => ({
  ...real,
  read(options) {
    if ("bucket" in options) console.log(options.bucket.length);
    return real.read(options as never) as never;
  },
});
export async function use(bridge: Bridge, options: BucketReadOptions<"int", "FAILFAST">, untyped: string) {
  const read: AsyncIterable<EntryBatch<number>>[] = [
    bridge.read(options),
    bridge.read({ bucket: "b", codec: "int" }),
    bridge.read<"int">({ bucket: "b", codec: "int" }),
  ];
  for await (const { messages } of bridge.subscribe({ bucket: "b", codec: "string" }))
    messages[0].key.concat(messages[0].value ?? "");
  for await (const { messages } of bridge.read({ bucket: "b", codec: JSON.parse(untyped) })) messages[0].key;
  await bridge.publish([{ key: "a", value: null }, { key: "b", value: 1 }, { key: "c", operation: "PURGE" }], { bucket: "b", codec: "int" });
  // @ts-expect-error: the value is no number.
  await bridge.publish([{ key: "a", value: "1" }], { bucket: "b", codec: "int" });
  // @ts-expect-error: only a bucket takes null.
  await bridge.publish([{ subject: "a", value: null }], { stream: "S", codec: "int" });
  // @ts-expect-error: a stream's messages have no keys.
  for await (const { messages } of bridge.read({ stream: "S" })) messages[0].key;
  return read;
}`;

const OTHER_LOGS = `
import { type Batch, connect } from "nats-spark-bridge";

export const channel: AsyncIterable<Batch<number>> = connect().read({ clusterId: "c", channel: "a", codec: "int" });
export const events: AsyncIterable<Batch<string>> = connect().read({ eventLog: "a", to: 5, codec: "string" });
// @ts-expect-error: it names no log.
connect().read({ codec: "int" });`;

test("programs that use or wrap the first release's types compile, beside those for the second", async () => {
  const folder = scratchFolder();
  const config = {
    extends: join(ROOT, "tsconfig.json"),
    compilerOptions: { typeRoots: [join(ROOT, "node_modules/@types")] },
    include: ["*.mts"],
  };
  for (const [name, text] of Object.entries({ RELEASED, WRAPPERS, BUCKETS, OTHER_LOGS }))
    writeFileSync(join(folder, `${name}.mts`), text);
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify(config));
  await run(join(ROOT, "node_modules/.bin/tsc"), ["--project", folder]);
});
