import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { type Bridge, connect, type OutgoingMessage } from "nats-spark-bridge";
import { ignore } from "../../src/protocol/waiting.js";
import type { NatsVersion } from "../rig/nats-versions.js";
import { type Account, Ledger } from "./ledger.js";
import { Random } from "./random.js";
import { SoakSystem, VICTIMS, type Victim } from "./system.js";

const TICK_MS = 50;
/** After the last fault, the job may go this long without progress before its missing messages count as lost. */
const PATIENCE_MS = 180_000;

export interface KillTerms {
  durationMs: number;
  seed: number;
  /** Messages a second, to each of the two input streams. */
  rate: number;
  version: NatsVersion;
}

interface BatchAccount extends Account {
  batches: number;
  /** Batches that ran again, and those of them that then had other rows. */
  replayed: number;
  changed: number;
}

export interface KillReport {
  sound: boolean;
  sent: number;
  kills: Record<Victim, number>;
  input: Account;
  log: Account;
  workQueue: BatchAccount;
  exclusive: BatchAccount;
  jobFailures: string[];
  orderWarnings: string[];
}

/** Kills and restarts every kind of process at random while numbered messages flow, then accounts for each one. */
export async function runKills({ durationMs, seed, rate, version }: KillTerms): Promise<KillReport> {
  const system = await SoakSystem.start(version);
  const bridge = connect(system.addresses, { retryTimeout: "2m", onWarning: ignore });
  try {
    const sent = Math.round((durationMs / 1000) * rate);
    const [kills] = await Promise.all([
      strike(system, durationMs, new Random(seed)),
      ...["IN", "WORK"].map((stream) => bridge.publish(numbers(stream, sent, rate), { stream, codec: "string" })),
    ]);
    const [input, log] = [
      await auditStream(bridge, system, "IN", sent),
      await auditStream(bridge, system, "LOG", sent),
    ];
    const [workQueue, exclusive] = [
      await auditBatches(system, "work", sent),
      await auditBatches(system, "exclusive", sent),
    ];
    const faults = [input, log].map(({ lost, repeated }) => lost + repeated);
    for (const { lost, repeated, outOfOrder, changed } of [workQueue, exclusive])
      faults.push(lost + repeated + outOfOrder + changed);
    const sound = faults.every((count) => count === 0);
    if (!sound || system.jobFailures.length > 0) console.error(`The logs are in ${system.saveLogs()}`);
    return {
      sound,
      sent,
      kills,
      input,
      log,
      workQueue,
      exclusive,
      jobFailures: system.jobFailures,
      orderWarnings: system.orderWarnings,
    };
  } finally {
    bridge.close();
  }
}

async function* numbers(subject: string, count: number, rate: number): AsyncIterable<OutgoingMessage<string>> {
  const start = performance.now();
  for (let number = 1; number <= count; number++) {
    if (number > ((performance.now() - start) / 1000) * rate) await delay(TICK_MS);
    yield { subject, value: String(number), id: String(number) };
  }
}

/** Each round strikes every kind of victim once, in a random order. The first round always finishes. */
async function strike(system: SoakSystem, durationMs: number, random: Random): Promise<Record<Victim, number>> {
  const end = performance.now() + durationMs;
  const kills = { nats: 0, bridge: 0, executor: 0, driver: 0 };
  for (let round = 0; performance.now() < end; round++) {
    const order = VICTIMS.map((victim) => ({ victim, rank: random.next() })).sort((a, b) => a.rank - b.rank);
    for (const { victim } of order) {
      await delay(random.between(3000, 12_000));
      if (round > 0 && performance.now() > end) break;
      await system.supervise();
      if (await system.strike(victim, random)) kills[victim]++;
      console.error(`${Math.max(0, Math.round((end - performance.now()) / 1000))} s left: struck ${victim}`);
    }
  }
  return kills;
}

/** Lets the job finish. `take` records what is new in the ledger. */
async function settle(
  system: SoakSystem,
  ledger: Ledger,
  sent: number,
  take: () => Promise<void> | void,
): Promise<void> {
  for (
    let lastProgress = performance.now();
    ledger.distinct < sent && performance.now() - lastProgress < PATIENCE_MS;
  ) {
    const before = ledger.distinct;
    await system.supervise();
    await take();
    if (ledger.distinct > before) lastProgress = performance.now();
    await delay(200);
  }
}

async function auditStream(bridge: Bridge, system: SoakSystem, stream: string, sent: number): Promise<Account> {
  const ledger = new Ledger();
  let resume: string | undefined;
  await settle(system, ledger, sent, async () => {
    for await (const batch of bridge.read({ stream, codec: "string", resume })) {
      for (const { value } of batch.messages) ledger.record(Number(value));
      resume = batch.cursor;
    }
  });
  return ledger.account(sent);
}

/** Order is judged by stream sequence, because a publisher that retries may store numbers out of turn. */
async function auditBatches(system: SoakSystem, name: string, sent: number): Promise<BatchAccount> {
  const folder = join(system.folder, name);
  const [values, sequences] = [new Ledger(), new Ledger()];
  let batches = 0;
  await settle(system, values, sent, () => {
    for (; existsSync(join(folder, `${batches}.json`)); batches++) {
      for (const [sequence, value] of JSON.parse(readFileSync(join(folder, `${batches}.json`), "utf8"))) {
        sequences.record(sequence);
        values.record(value);
      }
    }
  });
  const marked = (mark: string): number => readdirSync(folder).filter((file) => file.endsWith(mark)).length;
  const { outOfOrder } = sequences.account(0);
  return { ...values.account(sent), outOfOrder, batches, replayed: marked(".replayed"), changed: marked(".changed") };
}
