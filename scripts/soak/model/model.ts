import { equal } from "node:assert";
import type { JetStreamManager } from "nats";
import { type Bridge, connect } from "../../../src/client/index.js";
import { Transport } from "../../../src/client/transport.js";
import { ignore } from "../../../src/protocol/waiting.js";
import { BridgeProcess } from "../../rig/bridge.js";
import { NatsServer } from "../../rig/nats.js";
import type { NatsVersion } from "../../rig/nats-versions.js";
import { until } from "../../rig/until.js";
import { Random } from "../random.js";
import { Follower } from "./follower.js";
import { checkRangeRead } from "./range-read.js";
import { StreamLedger } from "./stream-ledger.js";

const STEPS_PER_EPISODE = 60;
const MAX_FOLLOWERS = 8;
const NO_LIMITS = { max_msgs: -1, max_bytes: -1, max_msgs_per_subject: -1 };

interface Rig {
  version: NatsVersion | undefined;
  nats: NatsServer;
  bridge: BridgeProcess;
  manager: JetStreamManager;
  sdk: Bridge;
  transport: Transport;
}

/**
 * Does random things to a real server through a real bridge, and holds every outcome against a
 * ledger. Each episode has a stream and a seed of its own, and a failure names that seed.
 */
export async function runModel(
  seed: number,
  goOn: (episodes: number) => boolean,
  version?: NatsVersion,
): Promise<{ episodes: number; messages: number }> {
  const nats = await NatsServer.start({ version });
  const bridge = await BridgeProcess.start(["--nats", nats.url]);
  const nc = await nats.connect();
  const [sdk, transport] = [connect(bridge.address, { onWarning: ignore }), new Transport([bridge.address], {})];
  const rig = { version, nats, bridge, sdk, transport, manager: await nc.jetstreamManager({ timeout: 2000 }) };
  const done = { episodes: 0, messages: 0 };
  try {
    for (; goOn(done.episodes); done.episodes++) done.messages += await new Episode(rig, seed + done.episodes).run();
    return done;
  } catch (cause) {
    throw new Error(
      `The episode with seed ${seed + done.episodes} failed: ${cause}\nThe bridge's log ends:\n${bridge.child.stderr.slice(-2000)}`,
      { cause },
    );
  } finally {
    sdk.close();
    transport.close();
    await Promise.all([nc.close(), bridge.child.kill(), nats.child.kill()]);
  }
}

class Episode {
  private readonly random: Random;
  private readonly ledger: StreamLedger;
  private readonly followers: Follower[] = [];

  constructor(
    private readonly rig: Rig,
    seed: number,
  ) {
    this.random = new Random(seed);
    this.ledger = new StreamLedger(rig.manager, `M${seed}`);
  }

  /** Returns how many messages it stored. */
  async run(): Promise<number> {
    const { random, ledger } = this;
    const { manager, nats, bridge, transport } = this.rig;
    const { stream } = ledger;
    await manager.streams.add({ name: stream, subjects: [`${stream}.>`], ...this.limits() });
    const steps: Array<[weight: number, step: () => Promise<unknown>]> = [
      [18, () => this.publish(random.chance(0.15) ? random.between(500, 4000) : random.between(1, 60))],
      [14, () => checkRangeRead(transport, bridge.address, ledger, this.filters(), random)],
      [6, () => this.follow()],
      [4, () => this.remove()],
      [2, () => manager.streams.purge(stream, { seq: random.between(1, ledger.last + 1) })],
      // nats-server 2.9 brings some of these messages back.
      [
        this.rig.version === "2.9" ? 0 : 1,
        () => manager.streams.purge(stream, { filter: random.pick(ledger.subjects) }),
      ],
      [3, () => manager.streams.update(stream, this.limits())],
      [1, () => nats.child.stop().then(() => nats.restart())],
      [1, () => bridge.restart()],
    ];
    const weighted = steps.flatMap(([weight, step]) => Array<typeof step>(weight).fill(step));
    for (let i = 0; i < STEPS_PER_EPISODE; i++) {
      await random.pick(weighted)();
      const last = await until(() => ledger.refresh().then((sequence) => [sequence], ignore), "NATS to answer");
      equal(last?.[0], ledger.last, "The stream has not stored what was confirmed");
    }
    await manager.streams.update(stream, NO_LIMITS);
    await this.publish(ledger.subjects.length, (i) => ledger.subjects[i]);
    await ledger.refresh();
    for (const follower of this.followers) await follower.audit();
    await manager.streams.delete(stream);
    return ledger.last;
  }

  private limits(): typeof NO_LIMITS {
    const { random } = this;
    const one = [
      {},
      {},
      { max_msgs: random.between(10, 2000) },
      { max_bytes: random.between(50, 2000) * 1024 },
      { max_msgs_per_subject: random.between(1, 200) },
    ];
    return { ...NO_LIMITS, ...random.pick(one) };
  }

  private filters(): string[] {
    return this.random
      .pick([[], [], ["a.*"], ["b.y"], ["a.x", "b.y"], ["a.*", "*.x"]])
      .map((tail) => `${this.ledger.stream}.${tail}`);
  }

  /** Some messages go twice, with one id. */
  private async publish(
    count: number,
    subjectOf = (_: number): string => this.random.pick(this.ledger.subjects),
  ): Promise<void> {
    const { random, ledger } = this;
    const size = random.pick([0, 100, 4000]);
    const entries = Array.from({ length: count }, (_, i) => {
      const sequence = ledger.last + 1 + i;
      return { sequence, subject: subjectOf(i), value: String(sequence).padEnd(size) };
    });
    const messages = entries.flatMap(({ sequence, ...message }) =>
      Array(sequence % 17 === 0 ? 2 : 1).fill({ ...message, id: String(sequence) }),
    );
    const { published, duplicates } = await this.rig.sdk.publish(messages, { stream: ledger.stream, codec: "string" });
    equal(
      `${published} ${duplicates}`,
      `${messages.length} ${messages.length - count}`,
      "Other counts than were published",
    );
    ledger.entries.push(...entries);
  }

  private async remove(): Promise<void> {
    const { ledger, random } = this;
    const sequence = random.between(1, ledger.last);
    if (sequence <= ledger.last && ledger.has(sequence))
      await this.rig.manager.streams.deleteMessage(ledger.stream, sequence, false);
  }

  private async follow(): Promise<void> {
    const { random, ledger, followers } = this;
    if (followers.length >= MAX_FOLLOWERS) return;
    const durable = random.chance(0.35) ? `d${followers.length}` : undefined;
    const follower = new Follower(this.rig.sdk, ledger, {
      start: random.between(ledger.first, ledger.last + 1),
      // Not every server takes several filters on a durable.
      subjects: this.filters().slice(0, durable ? 1 : undefined),
      durable,
      failOnDataLoss: random.chance(0.3),
      batchSize: random.pick([7, 100, 1000]),
      pauseMs: random.pick([0, 0, 5, 100]),
    });
    followers.push(follower);
    await follower.ready;
  }
}
