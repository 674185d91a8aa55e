import type { Cursor, LogCursor } from "../../../model/cursor.js";
import { Envelopes } from "../../../model/envelopes.js";
import type { Batch } from "../../../model/source.js";
import { BridgeError, quote } from "../../../protocol/error.js";
import { textOf } from "../../../protocol/exact-text.js";
import { viewOf } from "../../../protocol/span.js";
import { pause } from "../../../protocol/waiting.js";
import { createMatcher } from "../../../subjects/filter.js";
import type { NatsEndpoint } from "../endpoint.js";
import { LogConsumer } from "../log/consumer.js";
import type { LogIndex } from "../log/log-index.js";
import { toEntries } from "./entries.js";
import { Spool } from "./spool.js";

/*
 * A put removes its key's earlier revision at once, so a read that stopped at the revision where it
 * began would miss every key that changed before it got there. A read that goes on until the stream
 * has nothing more misses none, but meets some twice. So it reads that far, and only then answers.
 */

const MAX_STALLS = 10;
/** Writers that are quicker than the read would fill the disk. It may read this many times the bucket, and so much more. */
const MOST = { times: 4, moreBytes: 1024 ** 3 };
/** No stream has such a name, so a cursor from the middle of a scan resumes nothing. */
const UNFINISHED = "/unfinished scan";

export function isUnfinished(cursor: Cursor): boolean {
  return cursor.kind === "log" && cursor.stream.endsWith(UNFINISHED);
}

/** Each live key once. */
export async function* snapshot(nats: NatsEndpoint, index: LogIndex): AsyncIterable<Batch> {
  const spool = new Spool(index.view.messages);
  try {
    const end = await catchUp(nats, index, async (messages) => {
      const entries = toEntries(messages);
      await spool.add(entries);
      entries.release();
    });
    const unfinished = { ...end, stream: end.stream.slice(0, 200) + UNFINISHED };
    const batchOf = (messages: Envelopes, after: Cursor): Batch => ({
      messages,
      end: after,
      losses: {},
      cursorAfter: () => unfinished,
    });
    // The last batch carries the true cursor, so each is held until the next is known.
    let held: Envelopes | undefined;
    for await (const entries of spool.live()) {
      index.signal.throwIfAborted();
      if (held) yield batchOf(held, unfinished);
      held?.release();
      held = entries;
    }
    yield batchOf(held ?? new Envelopes(), end);
  } finally {
    await spool.close();
  }
}

/** Reads the whole stream until it has nothing more, and returns the cursor there. */
async function catchUp(
  nats: NatsEndpoint,
  index: LogIndex,
  keep: (messages: Envelopes) => Promise<void>,
): Promise<LogCursor> {
  const { api, view, tip, filters = [], onlySubject, signal } = index;
  const before = await index.cursorAt(tip);
  if (index.matchesNothing) return before;
  const matches = createMatcher(filters);
  let onServer = index.serverCanFilter ? filters : [];
  let consumer: LogConsumer | undefined;
  let next = view.first;
  const open = async (serverFilters: readonly string[]): Promise<LogConsumer> => {
    consumer?.close();
    consumer = new LogConsumer(nats, api, { stream: view.name, from: next, end: Number.MAX_SAFE_INTEGER });
    onServer = serverFilters;
    await consumer.open(serverFilters, signal);
    return consumer;
  };
  const ways = [onServer, ...(onlySubject ? [[onlySubject]] : [])].map((chosen) => () => open(chosen));
  try {
    let reader = await api.either(`scan ${view.name} ${onServer.join()}`, ...ways);
    for (let [stalls, bytes] = [0, 0]; ; ) {
      if (reader.spent) reader = await open(onServer);
      const { messages, dry, drained } = await reader.take(signal);
      for (let i = 0; i < messages.length; i++) bytes += messages.bytes(i);
      if (bytes > view.bytes * MOST.times + MOST.moreBytes) throw outrun(view.name);
      if (messages.length > 0) [next, stalls] = [messages.position(messages.length - 1) + 1, 0];
      await keep(
        onServer === filters ? messages : messages.filter((i) => matches(textOf(viewOf(messages.view(i).subject)))),
      );
      messages.release();
      if (!dry) continue;
      // A busy bucket always has more by now. But the consumer may be on a replica that is behind the scan's start.
      const waiting = await index.nextMatch(next, onServer);
      if (drained ? waiting >= tip : waiting === Infinity && !reader.hasMore) break;
      if (reader.hasMore) continue;
      if (++stalls > MAX_STALLS) throw api.link.silence("a pull for a stored message");
      await pause(stalls, signal);
      // Its count of what waits may stay wrong for good.
      reader = await open(onServer);
    }
  } finally {
    consumer?.close();
  }
  await index.refresh();
  if (!(await index.owns(before)))
    throw new BridgeError(
      "DATA_LOSS",
      `Stream ${quote(view.name)} was re-created while it was scanned. Scan it again.`,
    );
  return index.cursorAt(Math.max(next, tip));
}

function outrun(stream: string): BridgeError {
  return new BridgeError(
    "LIMIT_EXCEEDED",
    `The bucket in ${quote(stream)} changes faster than a scan can read it. Name fewer keys, or follow its changes.`,
  );
}
