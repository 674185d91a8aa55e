import type { Pool } from "../../connection/pool.js";
import type { Target } from "../../connection/target.js";
import type { LogCursor } from "../../model/cursor.js";
import type { Connected, Log, LossCheck } from "../../model/log.js";
import type { Batch } from "../../model/source.js";
import type { Place } from "../../parsing/position.js";
import type { CassandraLink } from "./link.js";
import { EventLogView, refuseTime } from "./log-view.js";
import { follow, readRange } from "./reader.js";
import { surveyOf } from "./survey.js";
import { EventTable, type LogId } from "./table.js";

/** An Eventuate log. */
export class EventLog implements Log<EventLogView> {
  constructor(
    private readonly pool: Pool<CassandraLink>,
    private readonly target: Target,
    private readonly id: LogId,
    private readonly signal: AbortSignal,
  ) {}

  /** For `doctor`. */
  async describe(): Promise<string> {
    const { extents } = await this.pool.use(this.target, (link) => surveyOf(new EventTable(link, this.id), true));
    const { length } = extents;
    if (length === 0) return `${this.id.name} can be read, and is empty.`;
    const sequences = `${extents[0].start} to ${extents[length - 1].end - 1}`;
    return `${this.id.name} can be read, and has sequences ${sequences} in ${length} ${length === 1 ? "partition" : "partitions"}.`;
  }

  async check(start: Place | undefined): Promise<void> {
    refuseTime(start);
    await this.pool.use(this.target, (link) => surveyOf(new EventTable(link, this.id), false));
  }

  async connect(): Promise<Connected<EventLogView>> {
    const { link, release } = await this.pool.acquire(this.target);
    return { view: new EventLogView(new EventTable(link, this.id), this.signal), release };
  }

  read(view: EventLogView, start: LogCursor, end: LogCursor | undefined, check: LossCheck): AsyncIterable<Batch> {
    return end
      ? readRange(view, { start: start.next, end, tolerateLoss: check.tolerateLoss })
      : follow(view, start, check);
  }
}
