import type { Command } from "commander";
import { type Bridge, BridgeError, type Finding, type Stream } from "../client/index.js";
import { quote } from "../protocol/error.js";
import { addNatsFlags, type ClientFlags, clientCommand, withBridge } from "./flags.js";

export function addInspectCommands(program: Command): void {
  addNatsFlags(clientCommand(program, "streams", "List the streams that you may read", "nats-spark-bridge streams"))
    .option("--json", "print JSON Lines")
    .action((flags: ClientFlags & { json?: boolean; natsUrl?: string }) =>
      withBridge(flags, async (bridge, { json, ...options }) => {
        const streams = await bridge.streams(options);
        if (streams.length === 0) process.stderr.write("There is no stream that you may read.\n");
        else process.stdout.write(json ? jsonLines(streams) : table(streams));
      }),
    );

  clientCommand(
    program,
    "doctor",
    "Check the bridge, your credentials, the broker and JetStream, and say what to fix",
    "nats-spark-bridge doctor --bridge localhost:50051",
  ).action((flags: ClientFlags & { natsUrl?: never }) =>
    withBridge(flags, async (bridge) => {
      const findings = await examine(bridge, flags.bridge);
      for (const { check, failure, message } of findings)
        process.stdout.write(`${failure ? "FAIL" : "ok  "}  ${check.padEnd(11)}  ${message}\n`);
      if (findings.some(({ failure }) => failure)) process.exitCode = 1;
    }),
  );
}

async function examine(bridge: Bridge, address: string): Promise<Finding[]> {
  const reached = { check: "bridge", failure: undefined, message: `It answers at ${address}.` };
  try {
    return [reached, ...(await bridge.diagnose())];
  } catch (error) {
    if (!(error instanceof BridgeError)) throw error;
    const { reason: failure, message } = error;
    return failure === "UNAUTHENTICATED"
      ? [reached, { check: "credentials", failure, message }]
      : [{ check: "bridge", failure, message }];
  }
}

function jsonLines(streams: Stream[]): string {
  return streams
    .map((stream) => `${JSON.stringify(stream, (_, value) => (typeof value === "bigint" ? String(value) : value))}\n`)
    .join("");
}

function table(streams: Stream[]): string {
  // Whoever made a stream chose its names, which must not drive the terminal.
  const shown = (text: string): string => (/\p{Cc}/u.test(text) ? quote(text) : text);
  const rows = [
    ["STREAM", "RETENTION", "MESSAGES", "SEQUENCES", "SUBJECTS"],
    ...streams.map(({ name, retention, messages, firstSequence, lastSequence, subjects }) => [
      shown(name),
      retention,
      String(messages),
      messages > 0 ? `${firstSequence}-${lastSequence}` : "-",
      subjects.map(shown).join(", "),
    ]),
  ];
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const line = (row: string[]): string => row.map((cell, column) => cell.padEnd(widths[column])).join("  ");
  return rows.map((row) => `${line(row).trimEnd()}\n`).join("");
}
