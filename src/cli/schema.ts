import type { Command } from "commander";
import type { Batch, Bridge, ReadOptions } from "../client/index.js";
import { JSON_TEXT } from "../client/json-codec.js";
import { parsedBy } from "../parsing/flag.js";
import { parseCount } from "../parsing/quantity.js";
import { BridgeError, invalidOption } from "../protocol/error.js";
import { addBucketFlags, addNatsFlags, type ClientFlags, clientCommand, warn, withBridge } from "./flags.js";
import { print } from "./output.js";
import { merge, type Shape, shapeOf, toSchema } from "./shape.js";

type Options = ReadOptions & { bucket?: string; sample: number };

export function addSchemaCommand(program: Command): void {
  const command = clientCommand(
    program,
    "schema",
    "Sample the JSON in a stream or a bucket, and print a schema for Spark",
    "nats-spark-bridge schema --stream ORDERS",
  )
    .option("--stream <name>", "the stream, of which the oldest and the newest messages are sampled")
    .option("--subjects <a,b>", "subject filters")
    .option("--sample <n>", "how many messages to look at", parsedBy("--sample", parseCount), 1000)
    .option("--compression <kind>", "none, zlib or gzip");
  addNatsFlags(addBucketFlags(command)).action((flags: ClientFlags & Options) => withBridge(flags, printSchema));
}

async function printSchema(bridge: Bridge, { sample, ...place }: Options): Promise<void> {
  if (!place.stream && !place.bucket) throw invalidOption("Say what to sample, with --stream or --bucket.");
  const options = { ...place, codec: JSON_TEXT, mode: "PERMISSIVE", failOnDataLoss: false } as const;
  const found = { shape: "null" as Shape, json: 0, other: 0, next: 0n };
  const look = async (batches: AsyncIterable<Batch<string | undefined>>, until: number): Promise<void> => {
    for await (const { messages } of batches) {
      for (const { value, malformed, sequence } of messages) {
        if (found.json + found.other >= until) return;
        found.next = sequence + 1n;
        if (malformed) found.other++;
        if (value === undefined) continue;
        found.shape = merge(found.shape, shapeOf(value));
        found.json++;
      }
    }
  };
  const oldest = place.bucket ? sample : Math.ceil(sample / 2);
  await look(bridge.read(options), oldest);
  if (found.json + found.other === oldest && sample > oldest) {
    for await (const { messages } of bridge.read({ ...options, from: "last" })) {
      // Filters and gaps leave fewer messages than sequences, so it goes back in ever longer steps.
      const floor = found.next;
      let to = (messages.at(-1)?.sequence ?? 0n) + 1n;
      for (let step = BigInt(sample - oldest); to > floor && found.json + found.other < sample; step *= 4n) {
        const from = to - step > floor ? to - step : floor;
        await look(bridge.read({ ...options, from, to }), sample);
        to = from;
      }
      break;
    }
  }
  const { shape, json, other } = found;
  if (json === 0) {
    const cause =
      other === 0 ? "There is no message to sample." : `None of ${other} messages is JSON. Check --compression.`;
    throw new BridgeError("MALFORMED_PAYLOAD", cause);
  }
  const schema = toSchema(shape);
  if (!schema)
    throw new BridgeError(
      "MALFORMED_PAYLOAD",
      "The messages are not all objects, or all arrays. Narrow --subjects, or read them with no schema.",
    );
  if (other > 0) warn(`${other} of ${json + other} messages are not JSON. To read past them, set mode.`);
  await print(`${schema}\n`);
}
