import { type ConsumerInfo, millis } from "nats";
import { MESSAGE_OVERHEAD_BYTES, type QueueInput } from "../../../model/feed.js";
import { BridgeError, quote } from "../../../protocol/error.js";
import { ignore } from "../../../protocol/waiting.js";
import { type PullEnd, Puller } from "../consumer/puller.js";
import type { JetStreamApi } from "../jetstream/api.js";
import type { Frame } from "../wire/frame-reader.js";

const PULL_BYTES = 4 * 1024 * 1024;
/** A frugal pull is waited out and never withdrawn, so it is short. */
const FRUGAL_WAIT_MS = 100;

export interface PullSettings {
  parallel: number;
  size: number;
  waitMs: number;
  stopAfterIdleMs: number;
}

/** One line of pulls on a durable, within the limits of its consumer and its queue. */
export class Pump {
  /** Settles when the latest pull has ended. */
  rested: Promise<unknown> = Promise.resolve();
  readonly puller: Puller;
  private oversize = false;

  constructor(
    private readonly api: JetStreamApi,
    private readonly info: ConsumerInfo,
    private readonly settings: PullSettings,
    onMessage: (frame: Frame) => void,
  ) {
    this.puller = new Puller(api, { stream: info.stream_name, name: info.name }, onMessage);
  }

  /** Pulls this pump's share of the room. Undefined if there is none. */
  fill(room: ReturnType<QueueInput["room"]>, frugal: boolean): Promise<PullEnd> | undefined {
    // A message above the byte limit needs room for any message, or an empty queue.
    const blocked = this.oversize && room.bytes < this.api.link.maxPayload && !room.empty;
    if (room.messages === 0 || blocked) return undefined;
    const { parallel, waitMs } = this.settings;
    const bytes = Math.max(MESSAGE_OVERHEAD_BYTES, Math.min(room.bytes, PULL_BYTES) / parallel);
    return this.pull(Math.ceil(room.messages / parallel), frugal ? Math.min(waitMs, FRUGAL_WAIT_MS) : waitMs, bytes);
  }

  async pull(messages: number, waitMs: number, bytes = PULL_BYTES): Promise<PullEnd> {
    const { config, name } = this.info;
    const { oversize } = this;
    const pulling = this.puller.pull({
      messages: Math.min(messages, this.settings.size, config.max_batch || Infinity),
      bytes: Math.min(oversize ? Infinity : bytes, config.max_bytes || Infinity),
      waitMs: Math.min(waitMs, millis(config.max_expires || Infinity)),
      oversize,
    });
    this.rested = pulling.catch(ignore);
    const outcome = await pulling;
    this.oversize = outcome === "oversize";
    if (oversize && this.oversize)
      throw new BridgeError("DURABLE_CONFLICT", `A message is above the max_bytes of ${quote(name)}. Raise it.`);
    return outcome;
  }
}
