import type { Pool } from "../../connection/pool.js";
import type { Target } from "../../connection/target.js";
import type { Log } from "../../model/log.js";
import type { CassandraLink } from "./link.js";
import { EventLogView, refuseTime } from "./log-view.js";
import { readRange } from "./reader.js";
import { surveyOf } from "./survey.js";
import { EventTable, type LogId } from "./table.js";

/** An Eventuate log. */
export function createEventLog(
  pool: Pool<CassandraLink>,
  target: Target,
  id: LogId,
  signal: AbortSignal,
): Log<EventLogView> {
  return {
    async check(start) {
      refuseTime(start);
      await pool.use(target, (link) => surveyOf(new EventTable(link, id), false));
    },
    async connect() {
      const { link, release } = await pool.acquire(target);
      return { view: new EventLogView(new EventTable(link, id)), release };
    },
    read: (view, range, { tolerateLoss }) => readRange(view, range, tolerateLoss, signal),
  };
}

/** For `doctor`. */
export async function describeEventLog(link: CassandraLink, id: LogId): Promise<string> {
  const { extents } = await surveyOf(new EventTable(link, id), true);
  const { length } = extents;
  if (length === 0) return `${id.name} can be read, and is empty.`;
  const partitions = `${length} ${length === 1 ? "partition" : "partitions"}`;
  return `${id.name} can be read, and has sequences ${extents[0].start} to ${extents[length - 1].end - 1} in ${partitions}.`;
}
