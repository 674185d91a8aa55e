import type { Command } from "commander";
import type { Batch, ReadOptions, SubscribeOptions } from "../client/index.js";
import { parseLayout } from "../codec/layout.js";
import { defaultOf } from "../options/lookup.js";
import { type ClientFlags, clientCommand, warn, withBridge } from "./flags.js";
import { codecFor, formatMessage } from "./json-message.js";
import { print } from "./output.js";
import { startProgress } from "./progress.js";

type ReadFlags = ClientFlags & ReadOptions<string>;
type SubscribeFlags = ClientFlags & SubscribeOptions<string> & { count?: number; unreliable?: boolean };

export function addReadCommands(program: Command): void {
  clientCommand(
    program,
    "read",
    "Print a range of a stream, or a bucket's live keys, as JSON Lines",
    'nats-spark-bridge read --stream METERS --from 30m --codec "epoch long, voltage float"',
  ).action((flags: ReadFlags) =>
    withBridge(flags, (bridge, options) =>
      printBatches(bridge.read({ ...options, codec: codecFor(options.codec) }), flags),
    ),
  );

  clientCommand(
    program,
    "subscribe",
    "Follow subjects, a stream, a durable, a bucket or an AMQP address, and commit what has been printed",
    "nats-spark-bridge subscribe --stream JOBS --durable workers --codec string --count 10",
  ).action(runSubscribe);
}

function runSubscribe(flags: SubscribeFlags): Promise<void> {
  return withBridge(flags, async (bridge, { count, unreliable, ...options }) => {
    const interrupt = new AbortController();
    for (const name of ["SIGINT", "SIGTERM"]) process.once(name, () => interrupt.abort());
    const batches = bridge.subscribe({
      ...options,
      codec: codecFor(options.codec),
      limit: count,
      reliable: !unreliable,
      signal: interrupt.signal,
      onReady: () => process.stderr.write("Subscribed.\n"),
    });
    await printBatches(batches, flags).catch((error) => {
      if (error !== interrupt.signal.reason) throw error;
    });
  });
}

/** A batch is committed when the loop goes on, which is after the system has taken its lines. */
async function printBatches(
  batches: AsyncIterable<Batch<unknown>>,
  { codec = defaultOf("codec"), failOnDataLoss }: ReadFlags | SubscribeFlags,
): Promise<void> {
  const layout = parseLayout(codec);
  const progress = startProgress("Read", !process.stdout.isTTY);
  try {
    for await (const batch of batches) {
      // Otherwise the SDK warns.
      if (batch.lost > 0 && failOnDataLoss === false) warn(`${batch.lost} messages were lost.`);
      if (batch.gaps > 0) warn(`${batch.gaps} messages had been deleted.`);
      if (batch.malformed > 0) warn(`${batch.malformed} messages do not fit the codec.`);
      const text = batch.messages.map((message) => `${formatMessage(layout, message)}\n`).join("");
      if (!(await print(text))) return;
      progress.count += batch.length;
    }
  } finally {
    progress.stop();
  }
}
