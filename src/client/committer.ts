import type { MessageInitShape } from "@bufbuild/protobuf";
import { ReadService } from "../../gen/natsbridge/v1/read_pb.js";
import type { SourceSchema } from "../../gen/natsbridge/v1/source_pb.js";
import { ignore } from "../protocol/waiting.js";
import type { Cursor } from "./batch.js";
import type { Transport } from "./transport.js";
import type { Batch } from "./types.js";

const LEISURE_MS = 100;
/** Far below the smallest queue, with what it charges for each message. */
const TRICKLE = { messages: 32, bytes: 16 * 1024 };

export type TrickleTest = (batch: Batch<unknown>, bytes: number) => boolean;

/**
 * Returns a function that says whether a batch's commit can wait. Where the broker never delivers a message again, a
 * commit only frees the bridge's buffer, and one for every message would cost more than the messages and delay them.
 */
export function createTrickleTest(maxUncommitted: number): TrickleTest {
  const most = Math.min(TRICKLE.messages, maxUncommitted / 4);
  let held = { messages: 0, bytes: 0 };
  return ({ length, malformed, gaps, lost }, bytes) => {
    held = { messages: held.messages + length, bytes: held.bytes + bytes };
    // A response shows nothing of the size of messages that were left out.
    if (malformed + gaps + lost === 0 && held.messages < most && held.bytes < TRICKLE.bytes) return true;
    held = { messages: 0, bytes: 0 };
    return false;
  };
}

/** Commits one subscription's batches. Automatic commits run behind the loop, and the newest stands for all. */
export class Committer {
  private latest: { token: string; result: Promise<boolean> } | undefined;
  private waiting: Cursor | undefined;
  /** Runs while the waiting commit is put off. */
  private timer: NodeJS.Timeout | undefined;
  private background: Promise<void> | undefined;

  constructor(
    private readonly transport: Transport,
    /** Lets any replica commit a cursor that has a manifest. */
    private readonly source: MessageInitShape<typeof SourceSchema>,
    private readonly onFailure: (error: unknown) => void,
  ) {}

  /** It takes no abort signal: work that is done should be acknowledged even as its reader stops. */
  commit(cursor: Cursor): Promise<boolean> {
    if (!cursor.replica) return Promise.resolve(true);
    if (this.latest?.token === cursor.token) return this.latest.result;
    const result = this.transport
      .unary(
        ReadService.method.commit,
        { cursor, source: cursor.manifest?.length ? this.source : undefined },
        { signal: undefined, holder: cursor.replica },
      )
      .then(({ queueGone }) => !queueGone);
    this.latest = { token: cursor.token, result };
    result.catch(() => {
      this.latest = undefined;
    });
    return result;
  }

  /** With `leisurely`, it waits a moment for later batches to join it. */
  commitSoon(cursor: Cursor, leisurely = false): void {
    if (!cursor.replica) return;
    this.waiting = cursor;
    if (leisurely) this.timer ??= setTimeout(() => this.start(), LEISURE_MS);
    else this.start();
  }

  /** Resolves when every commit asked for so far has been answered. */
  async settled(): Promise<void> {
    this.start();
    await this.background;
    await this.latest?.result.catch(ignore);
  }

  private start(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    if (this.waiting) this.background ??= this.drain();
  }

  private async drain(): Promise<void> {
    for (let cursor = this.waiting; cursor && !this.timer; cursor = this.waiting) {
      this.waiting = undefined;
      await this.commit(cursor).catch(this.onFailure);
    }
    this.background = undefined;
  }
}
