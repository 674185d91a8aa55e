import { type FeedPlan, MAX_MANIFEST_MESSAGES, MESSAGE_OVERHEAD_BYTES } from "../model/feed.js";
import { type AdvanceTerms, type Batch, dataLoss, type SubscribeTerms } from "../model/source.js";
import { BridgeError } from "../protocol/error.js";
import type { Queue } from "./queue.js";

const DEFAULT_BATCH_MESSAGES = 1000;
/** Under a horizon, silence this long from a broker with nothing ready means that the run is over. */
const QUIET_MS = 1000;
/** A batch waits for a backlog that is still arriving: until it pauses this long, and this long in all. */
const LINGER = { pauseMs: 100, totalMs: 1000 };
/** Each of a subscription's batches costs a commit, so in a backlog it waits this long to be filled. */
const FILL_WAIT_MS = 10;
/** From a frugal feed, a subscription takes no more than fits one response. */
const FRUGAL_BYTES = 512 * 1024;

export interface BatchLimits {
  end: number;
  messages: number;
  bytes: number;
}

/** Has the feed bring what the next batch may hold, and waits for it. */
export async function gather(
  queue: Queue,
  start: number,
  limits: BatchLimits,
  terms: AdvanceTerms,
  signal: AbortSignal,
): Promise<void> {
  const end = Math.min(start + limits.messages, limits.end);
  if (queue.frugal) queue.demand(Infinity, end, limits.bytes);
  else queue.demand(limits.messages, limits.end);
  try {
    if (start < end && (await firstArrival(queue, start, terms, signal)))
      await linger(queue, end, limits.bytes, signal);
  } finally {
    await queue.rest();
  }
}

async function firstArrival(queue: Queue, start: number, terms: AdvanceTerms, signal: AbortSignal): Promise<boolean> {
  const arrived = (): boolean => queue.buffer.tail > start || queue.failure !== undefined;
  const wait = (ms: number): Promise<boolean> => queue.activity.until(arrived, ms, signal);
  if (await wait(terms.until || queue.lag > 0 || queue.recovering ? QUIET_MS : terms.waitMs)) return true;
  if (!terms.until) return false;
  const { ready } = await queue.backlog();
  if (ready === 0 || (queue.recovering && terms.wantManifest)) return arrived();
  if ((await wait(4 * QUIET_MS)) || (queue.recovering && terms.wantManifest)) return arrived();
  throw new BridgeError(
    "BROKER_UNAVAILABLE",
    `Messages wait in ${queue.options.plan.label}, but none arrives. Other readers may hold all that maxInFlight allows, ` +
      "or the bridge's --total-queue-size is used up.",
  );
}

/** Waits for the rest of a backlog that is on its way. */
async function linger(queue: Queue, end: number, maxBytes: number, signal: AbortSignal): Promise<void> {
  const { buffer, activity } = queue;
  const deadline = performance.now() + LINGER.totalMs;
  const ownBytes = (): number => buffer.bytes - buffer.count * MESSAGE_OVERHEAD_BYTES;
  const moreComing = (): boolean => (queue.flowing ?? queue.lag > 0) && hasRoom(queue) && ownBytes() < maxBytes;
  while (buffer.tail < end && moreComing() && performance.now() < deadline) {
    if (!(await activity.wait(LINGER.pauseMs, signal))) return;
  }
}

/** Waits a while for the reader's minimum. A queue that is half full holds nothing back, since a full one may drop messages. */
export function reachMinimum(queue: Queue, start: number, terms: AdvanceTerms, signal: AbortSignal): Promise<boolean> {
  const { buffer } = queue;
  const reached = (): boolean =>
    terms.minMessages <= 1 ||
    buffer.countBetween(start, Infinity) + queue.lag >= terms.minMessages ||
    buffer.bytes >= buffer.freeBytes ||
    queue.recovering ||
    queue.failure !== undefined;
  return queue.activity.until(reached, terms.waitMs, signal);
}

/** Whether a message like those at hand would fit. */
function hasRoom(queue: Queue): boolean {
  const { messages, bytes } = queue.room();
  return messages > 0 && (queue.frugal || bytes * queue.buffer.count >= queue.buffer.bytes);
}

/** Returns the end of the next batch. Messages before a drop or a failure are delivered before it is reported. */
export async function planBatch(
  queue: Queue,
  start: number,
  limits: BatchLimits,
  tolerateLoss: boolean,
): Promise<number> {
  const { buffer } = queue;
  // A frugal feed kept to the limit as well as it could, and what it brought must not be left over.
  const bytes = queue.frugal ? Infinity : limits.bytes;
  const end = buffer.reach(start, { ...limits, bytes, stopAtDrop: !tolerateLoss });
  if (end === start && queue.failure) {
    await queue.close("its feed failed");
    throw queue.failure;
  }
  if (end === start && start < Math.min(buffer.tail, limits.end))
    throw dropped(queue.options.plan, buffer.tail - start - buffer.countBetween(start, buffer.tail));
  queue.plan(end);
  return end;
}

/** A subscription's batches, until its client has all that it wants and has committed them. */
export async function* follow(
  queue: Queue,
  start: number,
  terms: SubscribeTerms,
  tolerateLoss: boolean,
  signal: AbortSignal,
): AsyncIterable<Batch> {
  const { buffer, activity } = queue;
  const batchSize = Number.isFinite(terms.maxBatchMessages)
    ? Math.min(terms.maxBatchMessages, MAX_MANIFEST_MESSAGES)
    : DEFAULT_BATCH_MESSAGES;
  let next = start;
  /** A frugal feed waits until the client asks for more or, if it cannot ask and does commit, until it has. */
  const awaitsClient = (): boolean =>
    queue.frugal &&
    next > start &&
    (terms.paced ? queue.askedFrom < next : terms.maxUncommitted < Infinity && buffer.head < next);
  const allowance = (): number => (awaitsClient() ? 0 : terms.maxUncommitted - buffer.countBetween(buffer.head, next));
  const hasNews = (): boolean => queue.untold !== undefined || queue.warnings.length > 0;
  for (let left = terms.remaining(); left > 0; left = terms.remaining()) {
    const ready = (): boolean => {
      const end = next + Math.min(left, allowance());
      if (queue.frugal) queue.demand(batchSize, end, FRUGAL_BYTES);
      else queue.demand(batchSize * 4, end);
      return queue.failure !== undefined || hasNews() || (buffer.tail > next && allowance() > 0);
    };
    await activity.until(ready, Infinity, signal);
    if (hasNews()) {
      yield {
        ...batchOf(queue, next, next, terms.wantManifest),
        losses: queue.tell() ?? {},
        warnings: queue.warnings.splice(0),
      };
      continue;
    }
    const size = (): number => Math.min(batchSize, left, allowance());
    const filled = (): boolean => buffer.tail >= next + size() || !queue.flowing || !hasRoom(queue);
    if (!queue.frugal) await activity.until(filled, FILL_WAIT_MS, signal);
    await queue.rest();
    const messages = size();
    const end = await planBatch(queue, next, { end: Infinity, messages, bytes: Infinity }, tolerateLoss);
    const batch = batchOf(queue, next, end, terms.wantManifest);
    next = end;
    yield { ...batch, paced: queue.frugal && terms.paced };
  }
  queue.park();
  await activity.until(() => queue.failure !== undefined || buffer.head >= next, Infinity, signal);
  await queue.close("its reader finished");
}

export function batchOf(queue: Queue, start: number, end: number, withManifest = false): Batch {
  const messages = queue.buffer.between(start, end);
  const from = withManifest ? start : undefined;
  return {
    messages,
    end: queue.cursor(end, from),
    losses: { lost: end - start - messages.length },
    cursorAfter: (index) => queue.cursor(messages.position(index) + 1, from),
    lossesBefore: (index) => ({ lost: messages.position(index) - start - index }),
  };
}

export function queueLost({ label }: FeedPlan): BridgeError {
  return dataLoss(
    `The queue for ${label} expired or its bridge stopped, and the broker does not deliver those messages again.`,
  );
}

export function dropped({ label }: FeedPlan, count: number): BridgeError {
  return dataLoss(
    `${count} messages of ${label} were dropped because the queue was full. Read faster or raise --queue-size.`,
  );
}
