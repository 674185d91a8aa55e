import { cutRange, type SplitHints } from "../../model/split.js";

/** The sequences of one partition, or of a part of it, from `start` up to `end`. */
export interface Extent {
  partition: number;
  start: number;
  end: number;
}

/** What lies from `start` up to `end`. The gaps that Eventuate leaves are between the extents. */
export function clip(extents: readonly Extent[], start: number, end: number): Extent[] {
  return extents
    .filter((extent) => Math.max(start, extent.start) < Math.min(end, extent.end))
    .map((extent) => ({ ...extent, start: Math.max(start, extent.start), end: Math.min(end, extent.end) }));
}

export function countOf(extents: readonly Extent[]): number {
  return extents.reduce((sum, { start, end }) => sum + end - start, 0);
}

/** The sequence just after the first `count`. Undefined if there are no more than that. */
export function after(extents: readonly Extent[], count: number): number | undefined {
  let left = count;
  for (const { start, end } of extents) {
    if (left < end - start) return start + left;
    left -= end - start;
  }
  return undefined;
}

/**
 * Where each piece after the first starts. With enough partitions, a piece is a run of whole ones.
 * Otherwise the pieces have equal numbers of events.
 */
export function cuts(extents: readonly Extent[], meanBytes: number, hints: SplitHints): number[] {
  const count = countOf(extents);
  const minSplits = Math.max(hints.minSplits, Math.min(hints.parallelism, extents.length));
  const even = cutRange(0, count, count * meanBytes, { ...hints, minSplits });
  if (even.length > extents.length) return even.slice(1).flatMap(([first]) => after(extents, first) ?? []);
  const runs = cutRange(0, extents.length, 0, { minSplits: even.length, parallelism: 0 });
  return runs.slice(1).map(([first]) => extents[first].start);
}
