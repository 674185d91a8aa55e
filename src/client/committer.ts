import type { MessageInitShape } from "@bufbuild/protobuf";
import { ReadService } from "../../gen/natsbridge/v1/read_pb.js";
import type { SourceSchema } from "../../gen/natsbridge/v1/source_pb.js";
import { ignore } from "../protocol/waiting.js";
import type { Cursor } from "./batch.js";
import type { Transport } from "./transport.js";

/** Commits one subscription's batches. Automatic commits run behind the loop, and the newest stands for all. */
export class Committer {
  private latest: { token: string; result: Promise<boolean> } | undefined;
  private waiting: Cursor | undefined;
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

  commitSoon(cursor: Cursor): void {
    if (!cursor.replica) return;
    this.waiting = cursor;
    this.background ??= this.drain();
  }

  /** Resolves when every commit asked for so far has been answered. */
  async settled(): Promise<void> {
    await this.background;
    await this.latest?.result.catch(ignore);
  }

  private async drain(): Promise<void> {
    for (let cursor = this.waiting; cursor; cursor = this.waiting) {
      this.waiting = undefined;
      await this.commit(cursor).catch(this.onFailure);
    }
    this.background = undefined;
  }
}
