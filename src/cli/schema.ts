import type { Command } from "commander";
import type { Batch, Bridge, ReadOptions } from "../client/index.js";
import { defaultOf } from "../options/lookup.js";
import { invalidOption } from "../protocol/error.js";
import { type ClientFlags, clientCommand, warn, withBridge } from "./flags.js";
import { print } from "./output.js";
import { Sample } from "./sample.js";

type Options = ReadOptions & { bucket?: string; sample?: number };

export function addSchemaCommand(program: Command): void {
  clientCommand(
    program,
    "schema",
    "Sample the JSON in a bucket, or at both ends of a stream, and print a schema for Spark",
    "nats-spark-bridge schema --stream ORDERS",
  ).action((flags: ClientFlags & Options) => withBridge(flags, printSchema));
}

async function printSchema(bridge: Bridge, { sample = Number(defaultOf("sample")), ...place }: Options): Promise<void> {
  if (!place.stream && !place.bucket) throw invalidOption("Say what to sample, with --stream or --bucket.");
  const options = { ...place, codec: "string", mode: "PERMISSIVE", failOnDataLoss: false } as const;
  const found = new Sample();
  let next = 0n;
  const look = async (batches: AsyncIterable<Batch<string | undefined>>, until: number): Promise<void> => {
    for await (const { messages } of batches) {
      for (const { value, malformed, sequence } of messages) {
        if (found.size >= until) return;
        next = sequence + 1n;
        // An empty payload does not inflate, yet Spark reads it as null whatever the compression.
        found.add(malformed?.payload.length ? undefined : (value ?? ""));
      }
    }
  };
  const oldest = place.bucket ? sample : Math.ceil(sample / 2);
  await look(bridge.read(options), oldest);
  if (found.size === oldest && sample > oldest) {
    for await (const { messages } of bridge.read({ ...options, from: "last" })) {
      // Filters and gaps leave fewer messages than sequences, so it goes back in ever longer steps.
      const floor: bigint = next;
      let to = (messages.at(-1)?.sequence ?? 0n) + 1n;
      for (let step = BigInt(sample - oldest); to > floor && found.size < sample; step *= 4n) {
        const from = to - step > floor ? to - step : floor;
        await look(bridge.read({ ...options, from, to }), sample);
        to = from;
      }
      break;
    }
  }
  const { schema, warnings } = found.conclude();
  for (const warning of warnings) warn(warning);
  await print(`${schema}\n`);
}
