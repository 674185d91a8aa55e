import type { Command } from "commander";
import { type Bridge, BridgeError, type DiagnoseOptions, type Finding, type Stream } from "../client/index.js";
import { escapeControls, quote } from "../protocol/error.js";
import { type ClientFlags, clientCommand, withBridge } from "./flags.js";
import { print } from "./output.js";

export function addInspectCommands(program: Command): void {
  clientCommand(program, "streams", "List the streams that you may read", "nats-spark-bridge streams")
    .option("--json", "print JSON Lines")
    .action((flags: ClientFlags & { json?: boolean }) =>
      withBridge(flags, async (bridge, { json, ...options }) => {
        const streams = await bridge.streams(options);
        if (streams.length === 0) process.stderr.write("There is no stream that you may read.\n");
        else await print(json ? jsonLines(streams) : table(streams));
      }),
    );

  clientCommand(
    program,
    "diagnose",
    "Check the bridge, your credentials and the brokers, or what reading and writing one source need, and say what to fix",
    "nats-spark-bridge doctor --stream ORDERS --durable etl",
  ).action((flags: ClientFlags & DiagnoseOptions) =>
    withBridge(flags, async (bridge, options, address) => {
      const findings = await examine(bridge, address, options);
      for (const { check, failure, message } of findings)
        await print(`${failure ? "FAIL" : "ok  "}  ${check.padEnd(11)}  ${escapeControls(message)}\n`);
      if (findings.some(({ check, failure }) => failure && check === "jetstream"))
        await print("NATS Streaming needs no JetStream. To check that instead, add --cluster-id and --channel.\n");
      if (findings.some(({ failure }) => failure)) process.exitCode = 1;
    }),
  );
}

async function examine(bridge: Bridge, address: string, options: DiagnoseOptions): Promise<Finding[]> {
  const reached = { check: "bridge", failure: undefined, message: `It answers at ${address}.` };
  try {
    return [reached, ...(await bridge.diagnose(options))];
  } catch (error) {
    if (!(error instanceof BridgeError)) throw error;
    const { reason: failure, message } = error;
    if (failure === "BRIDGE_UNAVAILABLE") return [{ check: "bridge", failure, message }];
    if (failure !== "UNAUTHENTICATED" && failure !== "FORBIDDEN") throw error;
    return [reached, { check: "credentials", failure, message }];
  }
}

function jsonLines(streams: Stream[]): string {
  const withDigits = (_: string, value: unknown): unknown => (typeof value === "bigint" ? String(value) : value);
  return streams.map((stream) => `${escapeControls(JSON.stringify(stream, withDigits))}\n`).join("");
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
  const widths = rows[0].map((_, column) => rows.reduce((most, row) => Math.max(most, row[column].length), 0));
  const line = (row: string[]): string => row.map((cell, column) => cell.padEnd(widths[column])).join("  ");
  return rows.map((row) => `${line(row).trimEnd()}\n`).join("");
}
