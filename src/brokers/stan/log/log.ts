import type { LogCursor } from "../../../model/cursor.js";
import type { Connected, Log, LossCheck } from "../../../model/log.js";
import type { Batch } from "../../../model/source.js";
import { Channel } from "../channel.js";
import type { Cluster, Sessions } from "../sessions.js";
import { ChannelReader } from "./reader.js";
import { ChannelView } from "./view.js";

/** A channel, read without a durable or a queue group. */
export class ChannelLog implements Log<ChannelView> {
  readonly readerChecksStart = true;

  constructor(
    private readonly sessions: Sessions,
    private readonly cluster: Cluster,
    private readonly name: string,
    private readonly signal: AbortSignal,
  ) {}

  /** Any look at the channel would create it. */
  check(): Promise<void> {
    return this.sessions.use(this.cluster, (session) => session.ping());
  }

  async connect(): Promise<Connected<ChannelView>> {
    const { link, release } = await this.sessions.acquire(this.cluster);
    return { view: new ChannelView(new Channel(link, this.name, this.signal), this.cluster.clusterId), release };
  }

  read(view: ChannelView, start: LogCursor, end: LogCursor | undefined, check: LossCheck): AsyncIterable<Batch> {
    const reader = new ChannelReader(view, check, start, this.signal);
    return end ? reader.read(end) : reader.follow();
  }
}
