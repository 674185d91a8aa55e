export interface SplitHints {
  minSplits: number;
  parallelism: number;
}

const MAX_SPLITS = 10_000;
/** Below this, starting another reader costs more than it saves. */
const WORTHWHILE_BYTES = 2 * 1024 * 1024;
/** Keeps a failed task cheap to run again. */
const MAX_SPLIT_BYTES = 256 * 1024 * 1024;

/** Cuts the positions from `start` up to `end` into nearly equal pieces, as [start, end] pairs. */
export function cutRange(start: number, end: number, bytes: number, hints: SplitHints): Array<[number, number]> {
  const length = end - start;
  if (length <= 0) return [];
  const worthwhile = Math.min(hints.parallelism, Math.floor(bytes / WORTHWHILE_BYTES));
  const wanted = Math.max(1, hints.minSplits, worthwhile, Math.ceil(bytes / MAX_SPLIT_BYTES));
  const count = Math.min(wanted, length, MAX_SPLITS);
  const edge = (index: number): number => start + index * Math.floor(length / count) + Math.min(index, length % count);
  return Array.from({ length: count }, (_, index) => [edge(index), edge(index + 1)]);
}
