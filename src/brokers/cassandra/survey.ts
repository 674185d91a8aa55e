import { createHash } from "node:crypto";
import type { Anchor } from "../../model/cursor.js";
import type { Extent } from "../../model/log.js";
import type { CassandraLink } from "./link.js";
import type { EventTable, StoredEvent } from "./table.js";

/*
 * Eventuate's partition size is a setting of the application's, and a wrong guess would read a short
 * log. So nothing here uses it: the partitions are listed, and each is asked for its two ends.
 *
 * A log has one writer, which finishes a write before the next and never returns to a partition. So
 * once an event has been seen, any later query sees all before it. The order of the queries rests on that.
 */

/** The sequences of one partition. The gaps that Eventuate leaves are between partitions. */
export interface Partition extends Extent {
  partition: number;
}

/** Where a table's events lay at one moment. */
export interface Survey {
  /** In order, of sequences and of partitions. */
  extents: readonly Partition[];
  /** The last event. */
  newest: Anchor | undefined;
  /** An estimate. */
  meanBytes: number;
}

interface Kept {
  survey: Promise<Survey>;
  expires: number;
}

const PARALLEL_QUERIES = 16;
const SAMPLE = { events: 16, bytes: 1024 * 1024 };
const MAX_KEPT = 256;
/** A whole survey also finds events beyond an empty partition. It is repeated, in a twentieth of the time at most. */
const RENEWAL = { leastMs: 5000, costs: 20 };

const kept = new WeakMap<CassandraLink, Map<string, Kept>>();

/** In place of a time, which events may share, an event's anchor has the first 8 bytes of its blob's SHA-256. */
export function anchorOf({ sequence, blob }: StoredEvent): Anchor {
  return { sequence, nanos: createHash("sha256").update(blob).digest().readBigUInt64BE() };
}

export function sameAnchor(a: Anchor | undefined, b: Anchor | undefined): boolean {
  return a?.sequence === b?.sequence && a?.nanos === b?.nanos;
}

/** Unless `whole` is set, it may only look at the end of what an earlier call found. */
export async function surveyOf(table: EventTable, whole: boolean): Promise<Survey> {
  const surveys = kept.get(table.link) ?? new Map<string, Kept>();
  kept.set(table.link, surveys);
  const key = `${table.id.name} ${table.id.consistency}`;
  const earlier = surveys.get(key);
  if (earlier && !whole && performance.now() < earlier.expires) {
    const survey = await extend(table, await earlier.survey);
    if (survey) {
      earlier.survey = Promise.resolve(survey);
      return survey;
    }
  }
  const started = performance.now();
  const entry = { survey: surveyWhole(table), expires: Infinity };
  surveys.delete(key);
  surveys.set(key, entry);
  for (const oldest of [...surveys.keys()].slice(0, -MAX_KEPT)) surveys.delete(oldest);
  try {
    const survey = await entry.survey;
    const now = performance.now();
    entry.expires = now + Math.max(RENEWAL.leastMs, (now - started) * RENEWAL.costs);
    return survey;
  } catch (error) {
    entry.expires = 0;
    throw error;
  }
}

async function surveyWhole(table: EventTable): Promise<Survey> {
  const partitions = await listPartitions(table);
  const extents: Partition[] = [];
  for (let i = 0; i < partitions.length; i += PARALLEL_QUERIES) {
    const found = await Promise.all(partitions.slice(i, i + PARALLEL_QUERIES).map((one) => measure(table, one)));
    for (const extent of found) if (extent) append(table, extents, extent);
  }
  // An empty table is asked too, which shows whether it has the right columns.
  const { partition, start, end } = extents.at(-1) ?? { partition: 0, start: 0, end: 0 };
  const newest = await table.lastBefore(partition, end);
  const count = Math.min(SAMPLE.events, Math.ceil(SAMPLE.bytes / (newest?.blob.length || 1)));
  const { events: sample } = await table.page(partition, Math.max(start, end - count), end, count);
  const meanBytes = Math.max(
    1,
    sample.reduce((sum, { blob }) => sum + blob.length / sample.length, 0),
  );
  return { extents, newest: newest && anchorOf(newest), meanBytes };
}

/** A scan goes in the order of hashes, so it may see a new partition and miss the one before. A second cannot. */
async function listPartitions(table: EventTable): Promise<number[]> {
  const seen = await table.partitions();
  const highest = seen.at(-1) ?? -1;
  return highest === seen.length - 1 ? seen : (await table.partitions()).filter((partition) => partition <= highest);
}

async function measure(table: EventTable, partition: number): Promise<Partition | undefined> {
  const start = await table.edge(partition, "first");
  const last = start && (await table.edge(partition, "last"));
  return start && last ? { partition, start, end: last + 1 } : undefined;
}

function append(table: EventTable, extents: Partition[], extent: Partition): void {
  const previous = extents.at(-1);
  if (previous && previous.end > extent.start) {
    throw table.notALog(
      `partition ${previous.partition} reaches sequence ${previous.end - 1}, and partition ${extent.partition} ` +
        `starts at ${extent.start}. If the partition size was changed, copy the events into a table with one size.`,
    );
  }
  extents.push(extent);
}

/** Adds what was written since. Undefined if that takes a whole survey. */
async function extend(table: EventTable, survey: Survey): Promise<Survey | undefined> {
  const tail = survey.extents.at(-1);
  const { newest: known } = survey;
  if (!tail) return (await table.edge(0, "first")) ? undefined : survey;
  const extents = survey.extents.slice(0, -1);
  let { partition, start } = tail;
  for (;;) {
    // The next partition first: if it has begun, this one is complete by the time that it is asked.
    const following = await table.edge(partition + 1, "first");
    const last = await table.lastBefore(partition);
    if (!last) return undefined;
    const newest = anchorOf(last);
    if (partition === tail.partition && !sameAnchor(newest, known)) {
      const again = await table.lastBefore(partition, tail.end);
      if (!again || !sameAnchor(anchorOf(again), known)) return undefined;
    }
    append(table, extents, { partition, start, end: last.sequence + 1 });
    if (!following) return { ...survey, extents, newest };
    [partition, start] = [partition + 1, following];
  }
}
