import { BridgeError, quote } from "../protocol/error.js";

/** A stored message, by which a stream is told apart from a later one of the same name. */
export interface Anchor {
  sequence: number;
  nanos: bigint;
}

export interface LogCursor {
  kind: "log";
  stream: string;
  /** The next sequence to read. */
  next: number;
  /** When the stream was created, in nanoseconds. */
  created: bigint;
  anchor: Anchor | undefined;
  /**
   * Stands for "the oldest message", on a stream whose limits remove messages all the time or on an
   * empty mirror. What is gone before the first read fails nothing: a reader that started a moment
   * later would not have had it either.
   */
  floating: boolean;
}

export interface QueueCursor {
  kind: "queue";
  /** Random, and never used again once the queue is closed. */
  id: string;
  /** The next position to read, from 1. */
  next: number;
  replica: string;
  /** Of the batch that ends here. Only its broker can read it. */
  manifest?: Uint8Array;
}

export type Cursor = LogCursor | QueueCursor;

export interface WireCursor {
  token: string;
  replica: string;
  manifest?: Uint8Array;
}

/*
 * Format 1, which users have stored and every release must read:
 *
 *   1.log.<stream, Base64url>.<next>.<created>.<anchor sequence or 0>.<anchor time or 0>[.floating]
 *   1.queue.<id>.<next>
 */
const VERSION = 1;
const LOG = /^1\.log\.([\w-]{1,340})\.([1-9]\d{0,15})\.(\d{1,20})\.(\d{1,16})\.(\d{1,20})(\.floating)?$/;
const QUEUE = /^1\.queue\.([0-9a-f]{32})\.([1-9]\d{0,15})$/;

export function encodeCursor(cursor: Cursor): WireCursor {
  if (cursor.kind === "queue")
    return {
      token: `${VERSION}.queue.${cursor.id}.${cursor.next}`,
      replica: cursor.replica,
      manifest: cursor.manifest,
    };
  const { stream, next, created, anchor, floating } = cursor;
  const name = Buffer.from(stream).toString("base64url");
  const token = `${VERSION}.log.${name}.${next}.${created}.${anchor?.sequence ?? 0}.${anchor?.nanos ?? 0}`;
  return { token: floating ? `${token}.floating` : token, replica: "" };
}

export function decodeCursor(wire: WireCursor | undefined): Cursor {
  const { token = "", replica = "", manifest } = wire ?? {};
  const queue = QUEUE.exec(token);
  if (queue && Number.isSafeInteger(Number(queue[2]))) {
    return {
      kind: "queue",
      id: queue[1],
      next: Number(queue[2]),
      replica,
      manifest: manifest?.length ? manifest : undefined,
    };
  }
  const log = LOG.exec(token);
  if (log && Number.isSafeInteger(Number(log[2]))) {
    return {
      kind: "log",
      stream: Buffer.from(log[1], "base64url").toString(),
      next: Number(log[2]),
      created: BigInt(log[3]),
      anchor: log[4] === "0" ? undefined : { sequence: Number(log[4]), nanos: BigInt(log[5]) },
      floating: log[6] !== undefined,
    };
  }
  throw new BridgeError(
    "INVALID_CURSOR",
    Number(/^(\d+)\./.exec(token)?.[1]) > VERSION
      ? `Cursor ${quote(token)} was written by a newer bridge. Upgrade this one.`
      : `${quote(token)} is not a cursor. Pass one exactly as the bridge returned it.`,
  );
}

/** `owner` is the cursor, or says whose it is. */
export function foreignCursor(owner: Cursor | string, source: string): BridgeError {
  const origin = typeof owner === "string" ? owner : owner.kind === "log" ? `stream ${quote(owner.stream)}` : "a queue";
  return new BridgeError(
    "INVALID_CURSOR",
    `The cursor belongs to ${origin}, not to ${source}. Restore the old options, or use a new checkpoint.`,
  );
}
