// Kills and restarts every kind of process at random while numbered messages flow, then accounts for each one.
import { createHash } from "node:crypto";
import { setTimeout as delay } from "node:timers/promises";
import { parseArgs } from "node:util";
import { type Bridge, connect, type OutgoingMessage } from "nats-spark-bridge";
import { parseCount, parseDuration } from "../../src/parsing/quantity.js";
import { cleanUp } from "../rig/child.js";
import { Ledger } from "./ledger.js";
import { SoakSystem, VICTIMS, type Victim } from "./system.js";

const TICK = { ms: 50, messages: 25 };
/** After the last fault, the job may go this long without progress before its missing messages count as lost. */
const PATIENCE_MS = 120_000;

const { values: flags } = parseArgs({
  options: { time: { type: "string", default: "20m" }, seed: { type: "string", default: "1" } },
});
const [durationMs, seed] = [parseDuration(flags.time), parseCount(flags.seed)];
let draws = 0;
let sent = 0;

function random(): number {
  return createHash("sha256").update(`${seed} ${draws++}`).digest().readUInt32BE() / 2 ** 32;
}

async function* numbers(end: number): AsyncIterable<OutgoingMessage<string>> {
  while (performance.now() < end) {
    for (let i = 0; i < TICK.messages; i++) yield { subject: "IN", value: String(++sent), id: String(sent) };
    await delay(TICK.ms);
  }
}

/** Each round strikes every kind of victim once, in a random order. The first round always finishes. */
async function strikeUntil(system: SoakSystem, end: number): Promise<Record<Victim, number>> {
  const kills = { nats: 0, bridge: 0, executor: 0, driver: 0 };
  for (let round = 0; performance.now() < end; round++) {
    const order = VICTIMS.map((victim) => ({ victim, rank: random() })).sort((a, b) => a.rank - b.rank);
    for (const { victim } of order) {
      await delay(3000 + random() * 9000);
      if (round > 0 && performance.now() > end) break;
      await system.supervise();
      if (await system.strike(victim, random)) kills[victim]++;
      console.error(
        `${Math.max(0, Math.round((end - performance.now()) / 1000))} s left, ${sent} sent: struck ${victim}`,
      );
    }
  }
  return kills;
}

async function audit(bridge: Bridge, system: SoakSystem, stream: string): Promise<ReturnType<Ledger["account"]>> {
  const ledger = new Ledger();
  let resume: string | undefined;
  for (
    let lastProgress = performance.now();
    ledger.distinct < sent && performance.now() - lastProgress < PATIENCE_MS;
  ) {
    await system.supervise();
    for await (const batch of bridge.read({ stream, codec: "string", resume })) {
      for (const { value } of batch.messages) ledger.record(Number(value));
      [resume, lastProgress] = [batch.cursor, performance.now()];
    }
    await delay(200);
  }
  return ledger.account(sent);
}

try {
  const system = await SoakSystem.start();
  const bridge = connect(system.addresses, { retryTimeout: "2m" });
  const end = performance.now() + durationMs;
  const [kills] = await Promise.all([
    strikeUntil(system, end),
    bridge.publish(numbers(end), { stream: "IN", codec: "string" }),
  ]);
  const [input, log, queue] = [
    await audit(bridge, system, "IN"),
    await audit(bridge, system, "LOG"),
    await audit(bridge, system, "QUEUE"),
  ];
  bridge.close();
  console.log(
    JSON.stringify(
      { time: flags.time, seed, sent, kills, input, log, queue, jobFailures: system.jobFailures },
      null,
      2,
    ),
  );
  process.exitCode = input.lost + input.repeated + log.lost + log.repeated + queue.lost > 0 ? 1 : 0;
} finally {
  await cleanUp();
}
