import type { LogCursor } from "../../model/cursor.js";
import { Envelopes } from "../../model/envelopes.js";
import { clip, type LossCheck, removedError } from "../../model/log.js";
import { type Batch, emptyBatch, type Losses } from "../../model/source.js";
import { pause } from "../../protocol/waiting.js";
import { toMessage } from "./event.js";
import { type EventLogView, POLL_MS } from "./log-view.js";
import type { StoredEvent } from "./table.js";

/** Cassandra limits a page by its rows alone, so each page's rows follow from the sizes in the last. */
const PAGE = { bytes: 1024 * 1024, firstRows: 32, mostRows: 2000, growth: 8, growthAfterFailure: 2 };

export interface Reading {
  start: number;
  end: LogCursor;
  tolerateLoss: boolean;
}

/** The events of a range, a page at a time and only as fast as they are taken. */
export async function* readRange(view: EventLogView, reading: Reading): AsyncIterable<Batch> {
  const { end } = reading;
  const subject = Buffer.from(view.table.id.log);
  const extents = clip(view.extents, reading.start, end.next);
  let [wanted, growth] = [PAGE.firstRows, PAGE.growth];
  for (const extent of extents) {
    for (let from = extent.start; from < extent.end; ) {
      view.signal.throwIfAborted();
      const start = from;
      const { events, limit } = await view.table.page(extent.partition, start, extent.end, wanted);
      if (limit < wanted) growth = PAGE.growthAfterFailure;
      from = events.length < limit ? extent.end : events[limit - 1].sequence + 1;
      const missing = from - start - events.length;
      const final = from === extents[extents.length - 1].end;
      const kind = missing > 0 || final ? await audit(view, reading, start, missing) : "gaps";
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

/** Reads up to the tip, then surveys the table again. */
export async function* follow(view: EventLogView, from: LogCursor, check: LossCheck): AsyncIterable<Batch> {
  for (let cursor = from; ; ) {
    if (cursor.next < view.tip) {
      const end = await view.cursorAt(view.tip);
      yield* readRange(view, { start: cursor.next, end, tolerateLoss: check.tolerateLoss });
      cursor = end;
    } else await pause(POLL_MS, view.signal);
    await view.refresh();
    const { start, losses } = await check.resume(cursor);
    if (start !== cursor) yield emptyBatch(start, losses);
    cursor = start;
  }
}

/** A table that is emptied during a read gives short pages and no error. Says what the missing sequences are. */
async function audit(
  view: EventLogView,
  { end, tolerateLoss }: Reading,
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
