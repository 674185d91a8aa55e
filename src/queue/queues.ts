import type { Logger } from "pino";
import type { Call } from "../model/call.js";
import type { QueueCursor } from "../model/cursor.js";
import type { FeedPlan } from "../model/feed.js";
import type { Place } from "../parsing/position.js";
import { BridgeError } from "../protocol/error.js";
import { type Budget, MessageBuffer } from "./buffer.js";
import { Queue } from "./queue.js";

/** The flags of `serve` by these names, in bytes and milliseconds. */
export interface QueueLimits {
  queueSize: number;
  totalQueueSize: number;
  maxQueues: number;
  queueExpiry: number;
}

const TAKEN_OVER = "an exclusive reader took over";

/** The queues that this replica holds. */
export class Queues {
  /** Messages dropped by full queues since the start. */
  dropped = 0;
  private readonly open = new Map<string, Queue>();
  /** By owner and the id of a queue that is gone, so that a repeated call finds the same new queue. */
  private readonly successors = new Map<string, Promise<Queue>>();
  private readonly budget: Budget;

  constructor(
    readonly limits: QueueLimits,
    private readonly log: Logger,
  ) {
    this.budget = { limit: limits.totalQueueSize, used: 0 };
  }

  get size(): number {
    return this.open.size;
  }

  get bufferedBytes(): number {
    return this.budget.used;
  }

  /** Messages that no batch covers yet, here and at the brokers. */
  get lag(): number {
    let lag = 0;
    for (const queue of this.open.values()) lag += queue.lag + queue.buffer.countBetween(queue.planned, Infinity);
    return lag;
  }

  /** The cursor's queue, with its lease renewed, or undefined if it is not here. */
  find(cursor: QueueCursor, call: Call): Queue | undefined {
    const queue = this.open.get(cursor.id);
    if (queue && queue.options.owner !== call.access.grant.principal) {
      throw new BridgeError("FORBIDDEN", "The cursor's queue belongs to another caller. Use the token that opened it.");
    }
    queue?.lease.touch();
    return queue;
  }

  async create(
    plan: FeedPlan,
    position: Place | undefined,
    call: Call,
    succession?: { after: Uint8Array | undefined; onClose(): void },
  ): Promise<Queue> {
    const { maxQueues, queueSize, queueExpiry } = this.limits;
    if (this.open.size >= maxQueues) {
      throw new BridgeError(
        "LIMIT_EXCEEDED",
        `This bridge already holds ${maxQueues} queues. Stop a reader, add a replica or raise --max-queues.`,
      );
    }
    let warned = false;
    const queue: Queue = new Queue({
      plan,
      buffer: new MessageBuffer(queueSize, this.budget),
      owner: call.access.grant.principal,
      replica: call.replica,
      expiryMs: queueExpiry,
      hasRival: (own) =>
        this.rivalsOf(own).some((rival) => rival.buffer.count > 0 && rival.lease.usedSince(own.lease.since)),
      onWarning: (text) => this.log.warn(text),
      onDrop: () => {
        this.dropped++;
        if (!warned) this.log.warn({ source: plan.label }, "A full queue is dropping messages");
        warned = true;
      },
      onClose: ({ id, buffer }, cause) => {
        this.open.delete(id);
        succession?.onClose();
        this.log[cause === "expired" || cause === TAKEN_OVER ? "warn" : "debug"](
          { source: plan.label, cause, held: buffer.count },
          "Closed a queue",
        );
      },
    });
    this.open.set(queue.id, queue);
    try {
      await queue.open(position, succession?.after);
      // Only now is the caller known to have the right. The new queue takes nothing until it is asked to.
      if (plan.shared?.exclusive) await Promise.all(this.rivalsOf(queue).map((rival) => rival.close(TAKEN_OVER)));
      call.signal.throwIfAborted();
    } catch (error) {
      await queue.close("failed to open");
      throw error;
    }
    return queue;
  }

  /** The queue that takes over from one that is gone. */
  async succeed(gone: QueueCursor, plan: FeedPlan, position: Place | undefined, call: Call): Promise<Queue> {
    const key = JSON.stringify([call.access.grant.principal, gone.id, plan.label]);
    let successor = this.successors.get(key);
    if (!successor) {
      const forget = (): void => void (this.successors.get(key) === successor && this.successors.delete(key));
      successor = this.create(plan, position, call, { after: gone.manifest, onClose: forget });
      // Nobody took the broker's messages between the two queues.
      successor.then((queue) => queue.fleeting && queue.missed({ interruptions: 1 }), forget);
      this.successors.set(key, successor);
    }
    const queue = await successor;
    queue.lease.touch();
    return queue;
  }

  async close(): Promise<void> {
    await Promise.all([...this.open.values()].map((queue) => queue.close("the bridge is shutting down")));
  }

  private rivalsOf(queue: Queue): Queue[] {
    const key = queue.options.plan.shared?.key;
    return [...this.open.values()].filter(
      (other) => key !== undefined && other !== queue && other.options.plan.shared?.key === key,
    );
  }
}
