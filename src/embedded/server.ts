import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join, resolve } from "node:path";
import { createInterface } from "node:readline";
import type { Logger } from "pino";
import { BridgeError, invalidOption, quote } from "../protocol/error.js";
import { withTimeout } from "../protocol/waiting.js";
import { findServerBinary } from "./install.js";
import { onWindows } from "./programs.js";

/** Format 1: `bridge.json` holds the version, and `jetstream/` is nats-server's own store. */
const FORMAT_VERSION = 1;
const START_TIMEOUT_MS = 120_000;
const STOP_TIMEOUT_MS = 10_000;

export interface EmbeddedServer {
  url: string;
  /** Resolves, with its last log line, if the server ends by itself. */
  died: Promise<string>;
  stop(): Promise<void>;
}

/** Runs nats-server as a child, on loopback, with JetStream in `dataDir`. Port 0 picks a free one. */
export async function startEmbedded(options: { dataDir: string; port: number }, log: Logger): Promise<EmbeddedServer> {
  const folder = resolve(options.dataDir);
  const portFile = join(folder, "running-on");
  prepareFolder(folder);
  await requireUnused(folder, portFile);
  const binary = await findServerBinary((text) => log.info(text));
  const config = join(folder, "nats-server.conf");
  writeFileSync(config, "# Written at every start.\nmax_payload: 8MB\n");
  const args = ["-c", config, "-js", "-sd", folder, "-a", "127.0.0.1", "-p", String(options.port || -1)];
  // In its own process group, or on Windows its own console, Ctrl-C does not stop it before the bridge has drained.
  const server = spawn(binary, args, {
    stdio: ["ignore", "ignore", "pipe"],
    detached: !onWindows(),
    windowsHide: true,
  });
  const guard = guardAgainstOrphan(server);
  let lastLine = "";
  let port = 0;
  const exited = new Promise<string>((done) => {
    server.once("error", (error) => done(error.message));
    server.once("close", () => done(lastLine));
  }).finally(() => guard?.kill());
  const ready = new Promise<void>((done, fail) => {
    createInterface({ input: server.stderr }).on("line", (line) => {
      lastLine = line.replace(/^.*?\[[A-Z]{3}\] /, "");
      log[/\[(ERR|FTL|WRN)\]/.test(line) ? "warn" : "debug"]({ from: "nats-server" }, lastLine);
      port = Number(/client connections on .*:(\d+)/.exec(line)?.[1] ?? port);
      if (line.includes("Server is ready")) done();
    });
    void exited.then((cause) => fail(startError(cause)));
  });
  let stopping = false;
  const stop = async (): Promise<void> => {
    stopping = true;
    server.kill("SIGTERM");
    await withTimeout(exited, STOP_TIMEOUT_MS, () => new Error("still running")).catch(() => server.kill("SIGKILL"));
    rmSync(portFile, { force: true });
  };
  try {
    await withTimeout(ready, START_TIMEOUT_MS, () => startError("it did not become ready"));
  } catch (error) {
    await stop();
    throw error;
  }
  writeFileSync(portFile, `${server.pid} ${port}`);
  const url = `nats://127.0.0.1:${port}`;
  log.info({ url, binary, data: folder, serverPid: server.pid }, "Started nats-server");
  return { url, stop, died: new Promise((report) => void exited.then((cause) => stopping || report(cause))) };
}

function prepareFolder(folder: string): void {
  const marker = join(folder, "bridge.json");
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  if (!existsSync(marker)) writeFileSync(marker, `${JSON.stringify({ version: FORMAT_VERSION })}\n`);
  const version = Number(/"version": *(\d+)/.exec(readFileSync(marker, "utf8"))?.[1]);
  if (version !== FORMAT_VERSION) {
    throw invalidOption(
      `${quote(marker)} names a data format that this bridge does not know. Upgrade it, or use another --data-dir.`,
    );
  }
}

/** Two servers on one store would corrupt it. A process id alone may have been reused, so the port is tried too. */
async function requireUnused(folder: string, portFile: string): Promise<void> {
  if (!existsSync(portFile)) return;
  const [pid, port] = readFileSync(portFile, "utf8").split(" ").map(Number);
  try {
    process.kill(pid, 0);
    const socket = connect(port, "127.0.0.1");
    await once(socket, "connect", { signal: AbortSignal.timeout(1000) }).finally(() => socket.destroy());
  } catch {
    return;
  }
  throw invalidOption(`nats-server ${pid} already uses ${quote(folder)}. Stop it, or use another --data-dir.`);
}

/** A bridge that is killed cannot stop its child. This shell sees its input close, and does. On Windows, Node sees to that. */
function guardAgainstOrphan(server: ChildProcess): ChildProcess | undefined {
  if (onWindows() || server.pid === undefined) return undefined;
  return spawn("/bin/sh", ["-c", 'read -r _; kill "$0"', String(server.pid)], {
    stdio: ["pipe", "ignore", "ignore"],
    detached: true,
  });
}

function startError(cause: string): BridgeError {
  const remedy = /address already in use/.test(cause)
    ? "Pass --embedded-port, or use the running server with --nats."
    : "Run with --log-level debug to see its log.";
  return new BridgeError("BROKER_UNAVAILABLE", `The embedded nats-server did not start: ${cause}. ${remedy}`);
}
