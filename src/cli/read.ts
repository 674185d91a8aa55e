import type { Command } from "commander";
import type { Batch, ReadOptions, SubscribeOptions } from "../client/index.js";
import { parseLayout } from "../codec/layout.js";
import { parsedBy } from "../parsing/flag.js";
import { parseCount } from "../parsing/quantity.js";
import {
  addAmqpFlags,
  addBucketFlags,
  addChannelFlags,
  addCodecFlags,
  addEventLogFlags,
  addNatsFlags,
  addStreamFlags,
  type ClientFlags,
  clientCommand,
  warn,
  withBridge,
} from "./flags.js";
import { codecFor, formatMessage } from "./json-message.js";
import { print } from "./output.js";
import { startProgress } from "./progress.js";

const POSITIONS = "earliest, latest, last, a sequence, a time or an age such as 30m";

type ReadFlags = ClientFlags & ReadOptions<string> & { codec: string };
type SubscribeFlags = ClientFlags & SubscribeOptions<string> & { codec: string; count?: number; unreliable?: boolean };

export function addReadCommands(program: Command): void {
  const read = clientCommand(
    program,
    "read",
    "Print a range of a stream, or a bucket's live keys, as JSON Lines",
    'nats-spark-bridge read --stream METERS --from 30m --codec "epoch long, voltage float"',
  )
    .option("--stream <name>", "the stream")
    .option("--subjects <a,b>", "subject filters")
    .option("--from <position>", `${POSITIONS} (default: earliest)`)
    .option("--to <position>", "the end, which is left out (default: latest)");
  addDecodingFlags(read).action((flags: ReadFlags) =>
    withBridge(flags, (bridge, options) =>
      printBatches(bridge.read({ ...options, codec: codecFor(options.codec) }), flags),
    ),
  );

  const subscribe = clientCommand(
    program,
    "subscribe",
    "Follow subjects, a stream, a durable, a bucket or an AMQP address, and commit what has been printed",
    "nats-spark-bridge subscribe --stream JOBS --durable workers --codec string --count 10",
  )
    .option("--subjects <a,b>", "core NATS subjects, or filters on a stream")
    .option("--queue-group <name>", "share core NATS subjects with this group")
    .option("--stream <name>", "the stream")
    .option(
      "--durable <name>",
      "read the stream as a queue, shared with this durable's other readers; or an AMQP topic as a subscription",
    )
    .option("--from <position>", `${POSITIONS} (default: earliest)`)
    .option("--count <n>", "end after this many messages", parsedBy("--count", parseCount))
    .option("--create-stream", "create the stream, on --subjects, if it is missing")
    .option("--durable-mode <mode>", "create (if missing), bind or update")
    .option(
      "--exclusive",
      "nothing else reads the durable: take back at once what an earlier reader left, and keep the order",
    )
    .option("--ack-wait <duration>", "the durable's ack wait")
    .option(
      "--max-in-flight <n>",
      "the durable's limit on unacknowledged messages",
      parsedBy("--max-in-flight", parseCount),
    )
    .option("--parallel-pulls <n>", "pulls open at once", parsedBy("--parallel-pulls", parseCount))
    .option("--include-amqp", "print each AMQP message's properties and annotations")
    .option("--amqp-format <format>", "body, or json for the whole AMQP message")
    .option("--unreliable", "take AMQP deliveries settled: at-most-once");
  addDecodingFlags(addAmqpFlags(addStreamFlags(subscribe))).action(runSubscribe);
}

function addDecodingFlags(command: Command): Command {
  return addNatsFlags(addCodecFlags(addEventLogFlags(addChannelFlags(addBucketFlags(command)))))
    .option("--allow-trailing-bytes", "ignore bytes after a fixed-width value")
    .option("--mode <mode>", "for payloads that the codec cannot read: FAILFAST, PERMISSIVE or DROPMALFORMED")
    .option("--no-fail-on-data-loss", "report lost messages and go on");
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
  { codec, failOnDataLoss }: ReadFlags | SubscribeFlags,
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
