import type { LogCursor } from "../../model/cursor.js";
import { Envelopes } from "../../model/envelopes.js";
import { clip, type LogRange, removedError } from "../../model/log.js";
import type { Batch, Losses } from "../../model/source.js";
import { toMessage } from "./event.js";
import type { EventLogView } from "./log-view.js";
import type { StoredEvent } from "./table.js";

/** Cassandra limits a page by its rows alone, so each page's rows follow from the sizes in the last. */
const PAGE = { bytes: 1024 * 1024, firstRows: 32, mostRows: 2000, growth: 8, growthAfterFailure: 2 };

/** The events of a range, a page at a time and only as fast as they are taken. */
export async function* readRange(
  view: EventLogView,
  range: LogRange,
  tolerateLoss: boolean,
  signal: AbortSignal,
): AsyncIterable<Batch> {
  const { end } = range;
  const subject = Buffer.from(view.table.id.log);
  const extents = clip(view.extents, range.start.next, end.next);
  let [wanted, growth] = [PAGE.firstRows, PAGE.growth];
  for (const extent of extents) {
    for (let from = extent.start; from < extent.end; ) {
      signal.throwIfAborted();
      const start = from;
      const { events, limit } = await view.table.page(extent.partition, start, extent.end, wanted);
      if (limit < wanted) growth = PAGE.growthAfterFailure;
      from = events.length < limit ? extent.end : events[limit - 1].sequence + 1;
      const missing = from - start - events.length;
      const final = from === extents[extents.length - 1].end;
      const kind = missing > 0 || final ? await audit(view, end, tolerateLoss, start, missing) : "gaps";
      const messages = new Envelopes();
      for (const event of events) messages.append(toMessage(subject, event), event.sequence);
      const last = events.at(-1);
      try {
        yield {
          messages,
          end: final ? end : last ? view.cursor(from, last) : { ...end, next: from },
          losses: { [kind]: missing },
          cursorAfter: (index) => view.cursor(events[index].sequence + 1, events[index]),
          lossesBefore: (index) => ({ [kind]: events[index].sequence - start - index }),
        };
      } finally {
        messages.release();
      }
      wanted = nextLimit(limit * growth, events);
    }
  }
}

/** A table that is emptied during a read gives short pages and no error. Says what the missing sequences are. */
async function audit(
  view: EventLogView,
  end: LogCursor,
  tolerateLoss: boolean,
  start: number,
  missing: number,
): Promise<keyof Losses> {
  if (tolerateLoss && missing === 0) return "gaps";
  const replaced = !(await view.stillHas(end));
  const head = missing > 0 ? ((await view.head()) ?? end.next) : start;
  if (!replaced && head <= start) return "gaps";
  if (tolerateLoss) return "lost";
  throw replaced ? view.recreated(end) : removedError(view, start, Math.min(head, end.next));
}

function nextLimit(grown: number, events: readonly StoredEvent[]): number {
  const largest = events.reduce((most, { blob }) => Math.max(most, blob.length), 1);
  return Math.max(1, Math.min(PAGE.mostRows, grown, Math.floor(PAGE.bytes / largest)));
}
