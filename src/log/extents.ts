import { clip, type Extent, type LogView } from "../model/log.js";
import { cutRange, type SplitHints } from "../model/split.js";

/** The sequences in use from `start` up to `end`. */
export function between({ extents, tip }: LogView, start: number, end: number): Extent[] {
  return clip(extents ?? [{ start: 1, end: tip }], start, end);
}

/** An estimate. */
export function sizeOf(view: LogView, start: number, end: number): { messages: number; bytes: number } {
  const messages = Math.min(countOf(between(view, start, end)), view.messages ?? Infinity);
  return { messages, bytes: Math.ceil(messages * view.meanBytes) };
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
 * Where each piece after the first starts. With enough extents, a piece is a run of whole ones.
 * Otherwise the pieces have equal numbers of sequences.
 */
export function cuts(extents: readonly Extent[], bytes: number, hints: SplitHints): number[] {
  const count = countOf(extents);
  const minSplits = Math.max(hints.minSplits, Math.min(hints.parallelism, extents.length));
  const even = cutRange(0, count, bytes, { ...hints, minSplits });
  if (even.length > extents.length) return even.slice(1).flatMap(([first]) => after(extents, first) ?? []);
  const runs = cutRange(0, extents.length, 0, { minSplits: even.length, parallelism: 0 });
  return runs.slice(1).map(([first]) => extents[first].start);
}
