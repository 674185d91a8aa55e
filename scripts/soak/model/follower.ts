import { ok } from "node:assert";
import { setTimeout as delay } from "node:timers/promises";
import { type Bridge, BridgeError } from "../../../src/client/index.js";
import { until } from "../../rig/until.js";
import { type Entry, requireSame, type StreamLedger } from "./stream-ledger.js";

export interface FollowerPlan {
  start: number;
  subjects: string[];
  /** An exclusive durable. Without one it follows the log. */
  durable: string | undefined;
  failOnDataLoss: boolean;
  batchSize: number;
  /** How long it takes over each batch. */
  pauseMs: number;
}

/** A subscription that runs beside everything else that the model does. */
export class Follower {
  readonly ready: Promise<void>;
  private readonly stopping = new AbortController();
  private readonly done: Promise<void>;
  private readonly seen: Entry[] = [];
  private lost = 0;
  private gaps = 0;
  private interruptions = 0;
  private failure: unknown;
  private hurry = false;

  constructor(
    sdk: Bridge,
    private readonly ledger: StreamLedger,
    private readonly plan: FollowerPlan,
  ) {
    let onReady = (): void => undefined;
    this.ready = new Promise((resolve) => (onReady = resolve));
    this.done = this.follow(sdk, onReady)
      .catch((error) => {
        if (!this.stopping.signal.aborted) this.failure = error;
      })
      .finally(onReady);
  }

  /** Call it once every subject has had a last message that nothing removes. */
  async audit(): Promise<void> {
    const { ledger, plan, seen } = this;
    const expected = ledger.between(plan.start, Infinity, plan.subjects);
    this.hurry = true;
    await until(
      () => this.failure ?? seen.at(-1)?.sequence === expected.at(-1)?.sequence,
      `follower ${JSON.stringify(plan)}`,
      60_000,
    );
    this.stopping.abort();
    await this.done;
    const state = JSON.stringify({
      plan,
      delivered: seen.length,
      lost: this.lost,
      gaps: this.gaps,
      stored: expected.length,
    });
    const delivered = new Set(seen.map(({ sequence }) => sequence));
    requireSame(
      seen,
      expected.filter(({ sequence }) => delivered.has(sequence)),
      `Not in order, once and unchanged: ${state}`,
    );
    const missed = expected.filter(({ sequence }) => !delivered.has(sequence));
    if (this.failure) {
      const loss = this.failure instanceof BridgeError && this.failure.reason === "DATA_LOSS";
      const next = (seen.at(-1)?.sequence ?? plan.start - 1) + 1;
      ok(loss && plan.failOnDataLoss && ledger.first > next, `${this.failure} ${state}`);
      return;
    }
    const kept = missed.find(({ sequence }) => ledger.has(sequence));
    ok(!kept, `Message ${kept?.sequence} is stored and was not delivered: ${state}`);
    const counted = this.lost + this.gaps;
    // What leaves a stream while a durable has no reader may be passed over by the server alone.
    if (plan.durable)
      ok(plan.subjects.length > 0 || counted <= missed.length, `More was counted than was missed: ${state}`);
    else if (plan.subjects.length === 0)
      ok(counted === missed.length, `Delivered and counted are not what was stored: ${state}`);
    else
      ok(
        this.interruptions > 0 ||
          counted >= missed.filter(({ sequence }) => !ledger.removedInside.has(sequence)).length,
        `A loss was not counted: ${state}`,
      );
    const onlyCounts = plan.durable || (plan.subjects.length > 0 && ledger.limitedBySubject);
    ok(onlyCounts || !plan.failOnDataLoss || this.lost === 0, `A loss did not fail the read: ${state}`);
  }

  private async follow(sdk: Bridge, onReady: () => void): Promise<void> {
    const { start: from, pauseMs, ...options } = this.plan;
    const exclusive = options.durable !== undefined;
    const { stream } = this.ledger;
    for await (const batch of sdk.subscribe({
      ...options,
      stream,
      from,
      exclusive,
      onReady,
      codec: "string",
      signal: this.stopping.signal,
    })) {
      for (const { sequence, subject, value } of batch.messages)
        this.seen.push({ sequence: Number(sequence), subject, value });
      this.lost += batch.lost;
      this.gaps += batch.gaps;
      this.interruptions += batch.interruptions;
      if (pauseMs > 0 && !this.hurry) await delay(pauseMs);
    }
  }
}
