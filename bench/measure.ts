import { existsSync, readFileSync } from "node:fs";
import type { BridgeProcess } from "../scripts/rig/bridge.js";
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
}

/** Medians of the runs. */
export interface Figures {
  name: string;
  messages: number;
  perSecond: number;
  clientMicros: number;
  bridgeMicros: number;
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
export async function race(bridge: BridgeProcess, runs: number, contenders: Contender[]): Promise<Figures[]> {
  const samples = contenders.map((): number[][] => []);
  for (let round = 0; round <= runs; round++) {
    for (const [i, contender] of contenders.entries()) {
      console.error(`${round === 0 ? "warm-up" : `run ${round}`}: ${contender.name}`);
      const sample = await time(bridge, contender);
      if (round > 0) samples[i].push(sample);
    }
  }
  const bridgePeakMiB = (await peakBytes(bridge)) / 2 ** 20;
  return contenders.map(({ name, messages }, i) => {
    const [seconds, client, inBridge] = [0, 1, 2].map((column) =>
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
      bridgePeakMiB,
    };
  });
}

/** Seconds on the clock, of the client's CPU, and of the bridge's. */
async function time(bridge: BridgeProcess, contender: Contender): Promise<number[]> {
  const cpu = async (): Promise<number[]> => {
    const { user, system } = process.cpuUsage();
    return [(await contender.clientCpu?.()) ?? (user + system) / 1e6, await bridge.metric("process_cpu_seconds_total")];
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
  return [seconds, after[0] - before[0], after[1] - before[1]];
}

/** Linux keeps the peak. Elsewhere the present size stands in. */
async function peakBytes(bridge: BridgeProcess): Promise<number> {
  const status = `/proc/${bridge.child.pid}/status`;
  if (!existsSync(status)) return bridge.metric("process_resident_memory_bytes");
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(status, "utf8"))?.[1]) * 1024;
}
