import { existsSync, readFileSync } from "node:fs";
import type { BridgeProcess } from "../scripts/rig/bridge.js";
import type { NatsServer } from "../scripts/rig/nats.js";
import { withTimeout } from "../src/protocol/waiting.js";

const RUN_TIMEOUT_MS = 180_000;

export interface Contender {
  name: string;
  /** How many messages one run must move. */
  messages: number;
  /** Not timed. */
  prepare?(): Promise<unknown>;
  /** Returns how many messages arrived. */
  run(): Promise<number>;
  /** Not timed. Throws unless the broker agrees that the run was complete. */
  verify?(): Promise<unknown>;
  /** Seconds of CPU used so far by the client, if that is not this process. */
  clientCpu?(): Promise<number>;
  /** Another bridge than the comparison's. */
  bridge?: BridgeProcess;
}

interface Servers {
  nats: NatsServer;
  bridge: BridgeProcess;
}

/** Medians of the runs. */
export interface Figures {
  name: string;
  messages: number;
  perSecond: number;
  clientMicros: number;
  bridgeMicros: number;
  serverMicros: number;
  /** The most that the bridge has held since it started. */
  bridgePeakMiB: number;
}

export interface Verdict {
  measure: string;
  value: number;
  unit: "×" | " ms" | " MiB";
  atLeast?: number;
  atMost?: number;
}

export interface Outcome {
  figures: Figures[];
  verdicts: Verdict[];
}

export function percentile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)];
}

export function ratio(measure: string, ours: Figures, theirs: Figures, atLeast?: number): Verdict {
  return { measure, value: ours.perSecond / theirs.perSecond, unit: "×", atLeast };
}

/** Runs the contenders in turn, once to warm up and then `runs` times, so that all meet the same noise. */
export async function race(servers: Servers, runs: number, contenders: Contender[]): Promise<Figures[]> {
  const samples = contenders.map((): number[][] => []);
  for (let round = 0; round <= runs; round++) {
    for (const [i, contender] of contenders.entries()) {
      console.error(`${round === 0 ? "warm-up" : `run ${round}`}: ${contender.name}`);
      const sample = await time(servers, contender);
      if (round > 0) samples[i].push(sample);
    }
  }
  const peaks = await Promise.all(contenders.map(({ bridge = servers.bridge }) => peakBytes(bridge)));
  return contenders.map(({ name, messages }, i) => {
    const [seconds, client, inBridge, inServer] = [0, 1, 2, 3].map((column) =>
      percentile(
        samples[i].map((sample) => sample[column]),
        0.5,
      ),
    );
    const micros = 1e6 / messages;
    return {
      name,
      messages,
      perSecond: messages / seconds,
      clientMicros: client * micros,
      bridgeMicros: inBridge * micros,
      serverMicros: inServer * micros,
      bridgePeakMiB: peaks[i] / 2 ** 20,
    };
  });
}

/** Seconds on the clock, and of the client's, the bridge's and nats-server's CPU. */
async function time(servers: Servers, contender: Contender): Promise<number[]> {
  const { bridge = servers.bridge } = contender;
  const cpu = async (): Promise<number[]> => {
    const { user, system } = process.cpuUsage();
    const client = (await contender.clientCpu?.()) ?? (user + system) / 1e6;
    return [client, await bridge.metric("process_cpu_seconds_total"), cpuSeconds(servers.nats.child.pid)];
  };
  await contender.prepare?.();
  const before = await cpu();
  const start = performance.now();
  const arrived = await withTimeout(
    contender.run(),
    RUN_TIMEOUT_MS,
    () => new Error(`${contender.name} did not finish.`),
  );
  const seconds = (performance.now() - start) / 1000;
  const after = await cpu();
  if (arrived !== contender.messages)
    throw new Error(`${contender.name}: ${arrived} of ${contender.messages} messages arrived.`);
  await contender.verify?.();
  return [seconds, ...after.map((used, i) => used - before[i])];
}

/** Linux counts it in hundredths. Elsewhere it is not known. */
function cpuSeconds(pid: number): number {
  const path = `/proc/${pid}/stat`;
  if (!existsSync(path)) return Number.NaN;
  const [user, system] = readFileSync(path, "utf8").split(") ")[1].split(" ").slice(11, 13);
  return (Number(user) + Number(system)) / 100;
}

/** Linux keeps the peak. Elsewhere the present size stands in. */
async function peakBytes(bridge: BridgeProcess): Promise<number> {
  const status = `/proc/${bridge.child.pid}/status`;
  if (!existsSync(status)) return bridge.metric("process_resident_memory_bytes");
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(status, "utf8"))?.[1]) * 1024;
}
