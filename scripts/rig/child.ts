import { type ChildProcessWithoutNullStreams, spawn, spawnSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { launchOf, onWindows } from "../../src/embedded/programs.js";
import { until } from "./until.js";

const MAX_OUTPUT_CHARACTERS = 8_000_000;
const running = new Set<Child>();
const folders: string[] = [];

export interface ChildOptions {
  env?: Record<string, string | undefined>;
  cwd?: string;
}

/** A process that ends together with whatever it started. */
export class Child {
  readonly process: ChildProcessWithoutNullStreams;
  /** The exit code, or null after a signal. */
  readonly exited: Promise<number | null>;
  stdout = "";
  stderr = "";
  private ended = false;

  constructor(command: string, args: readonly string[], { env, cwd }: ChildOptions = {}) {
    const launch = launchOf(command, args, env?.PATH);
    // It leads a process group. Windows has none, and would open a console for it.
    const options = { ...launch.options, env: { ...process.env, ...env }, cwd, detached: !onWindows() };
    this.process = spawn(launch.file, launch.args, options);
    running.add(this);
    for (const name of ["stdout", "stderr"] as const) {
      this.process[name].setEncoding("utf8").on("data", (text: string) => {
        this[name] = this[name].length > MAX_OUTPUT_CHARACTERS ? text : this[name] + text;
      });
    }
    this.process.stdin.on("error", () => undefined);
    this.process.on("error", (error) => {
      this.stderr += error.message;
    });
    this.exited = new Promise((resolve) => {
      this.process.on("close", (code) => {
        this.ended = true;
        running.delete(this);
        resolve(code);
      });
    });
  }

  get pid(): number {
    return this.process.pid ?? Number.NaN;
  }

  get alive(): boolean {
    return !this.ended;
  }

  /** Waits for a line on either output. */
  waitFor(pattern: RegExp, timeoutMs = 30_000): Promise<RegExpExecArray> {
    const find = (): RegExpExecArray | null => {
      const match = pattern.exec(this.stderr) ?? pattern.exec(this.stdout);
      if (!match && this.ended) throw new Error(`The process ended before ${pattern}:\n${this.stderr.slice(-3000)}`);
      return match;
    };
    return until(find, `${pattern} in the output`, timeoutMs);
  }

  /** Asks the process itself to stop. */
  async stop(): Promise<number | null> {
    this.process.kill("SIGTERM");
    await until(() => this.ended, "the process to stop", 30_000);
    return this.exited;
  }

  /** Ends it and whatever it started at once, as a crash would. */
  async kill(): Promise<void> {
    try {
      if (!this.ended) killTree(this.pid);
    } catch {
      // It has just ended by itself.
    }
    await this.exited;
  }
}

function killTree(pid: number): void {
  if (onWindows()) spawnSync("taskkill", ["/pid", String(pid), "/t", "/f"]);
  else process.kill(-pid, "SIGKILL");
}

/** Runs a command to its end, and fails with its output unless it succeeds. */
export async function run(command: string, args: readonly string[], options: ChildOptions = {}): Promise<string> {
  const child = new Child(command, args, options);
  child.process.stdin.end();
  const limit = setTimeout(() => void child.kill(), 900_000);
  const code = await child.exited;
  clearTimeout(limit);
  if (code !== 0)
    throw new Error(`${command} ${args.join(" ")} failed:\n${(child.stdout + child.stderr).slice(-6000)}`);
  return child.stdout;
}

export function scratchFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), "nats-bridge-"));
  folders.push(folder);
  return folder;
}

/** Ends every process that is still running, and removes the scratch folders. */
export async function cleanUp(): Promise<void> {
  await Promise.all([...running].map((child) => child.kill()));
  for (const folder of folders.splice(0)) rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
}

process.on("exit", () => {
  for (const child of running) void child.kill();
});
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => void cleanUp().finally(() => process.exit(1)));
