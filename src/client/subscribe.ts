import { ReadService } from "../../gen/natsbridge/v1/read_pb.js";
import { ignore } from "../protocol/waiting.js";
import { type Cursor, createBatchReader, parseCursor } from "./batch.js";
import { Committer, createTrickleTest, type TrickleTest } from "./committer.js";
import { checkOptionNames, count } from "./option-values.js";
import type { AnySource } from "./options.js";
import { toDecoding, toPosition, toSource } from "./requests.js";
import type { Transport } from "./transport.js";
import type { Batch } from "./types.js";

/** With automatic commits, the batches that may be on their way. The rest stay free for other readers. */
const BATCHES_AHEAD = 16;
const RELEASE_TIMEOUT_MS = 2000;

export async function* subscribe(transport: Transport, options: AnySource): AsyncGenerator<Batch<unknown>, void> {
  checkOptionNames("subscribe", options);
  const { subscribe: method, describe, hold, release } = ReadService.method;
  const { autoCommit = true } = options;
  const batchSize = count("batchSize", options.batchSize, 1_000_000);
  const request = {
    source: toSource("subscribe", options),
    start: toPosition(options.from),
    decoding: toDecoding("subscribe", options),
    maxBatchMessages: batchSize,
    maxUncommitted: autoCommit ? (batchSize ?? 1000) * BATCHES_AHEAD : 0,
    wantManifest: options.exclusive,
    paced: true,
  };
  let left = count("limit", options.limit, Number.MAX_SAFE_INTEGER) ?? Infinity;
  let cursor: Cursor | undefined = options.resume === undefined ? undefined : parseCursor(options.resume);
  let ready = false;
  let isTrickle: TrickleTest | undefined;
  const committer = new Committer(transport, request.source, (error) => caller.abort(error));
  const toBatch = createBatchReader(options, transport.warn, (at) => committer.commit(at));
  const caller = transport.scope(options.signal);
  // Cancelling the call hands the queue back, so an abort first lets pending commits land.
  const call = transport.scope(undefined);
  let inLoopBody = false;
  const cancel = (): void => void committer.settled().then(() => inLoopBody || call.abort(caller.signal.reason));
  caller.signal.addEventListener("abort", cancel);
  const route = transport.route(caller.signal);
  // Runs beside the subscription, which works without it. Even an empty stream says that the choice was made.
  const learn = async (): Promise<void> => {
    const question = { source: request.source, wantWarnings: options.stream === undefined };
    const { source, warnings } = await transport.unaryAt(route.address, describe, question, call.signal);
    for (const warning of warnings) transport.warn(warning);
    // A response shows nothing of the trailing bytes that the queue holds.
    if (source && !source.redelivers && !options.allowTrailingBytes)
      isTrickle = createTrickleTest(request.maxUncommitted);
  };
  try {
    while (left > 0) {
      try {
        caller.signal.throwIfAborted();
        route.holder = cursor?.replica ?? "";
        const rest = { ...request, resume: cursor, limit: BigInt(left === Infinity ? 0 : left) };
        const exchange = await transport.open(route.address, method, rest, call.signal);
        let greeting = true;
        for await (const response of exchange.responses) {
          try {
            const received = toBatch(response);
            // A bridge that greets and then fails, over and over, is not making progress.
            if (!greeting || !ready) route.progress();
            if (!ready && received.cursor.replica) learn().catch(ignore);
            if (!ready) options.onReady?.();
            // What a stored cursor covers is done, and unacknowledged it may fill the durable's maxInFlight.
            if (!ready && cursor?.manifest?.length) committer.commitSoon(received.cursor);
            [ready, greeting, cursor] = [true, false, received.cursor];
            left -= received.batch.length;
            inLoopBody = true;
            if (received.newsworthy) yield received.batch;
            if (autoCommit && (received.newsworthy || cursor.replica))
              committer.commitSoon(cursor, isTrickle?.(received.batch, response.length));
            if (left === 0) break;
            caller.signal.throwIfAborted();
            inLoopBody = false;
            if (received.paced)
              await transport.unary(
                hold,
                { cursor, wantMore: true },
                { signal: caller.signal, holder: cursor.replica },
              );
          } finally {
            if (inLoopBody) await committer.settled();
            inLoopBody = false;
          }
        }
        if (left > 0) return;
      } catch (error) {
        await route.failed(error);
      }
    }
    caller.signal.throwIfAborted();
  } finally {
    await committer.settled();
    if (cursor?.replica) {
      await transport
        .unaryAt(cursor.replica, release, { cursor }, AbortSignal.timeout(RELEASE_TIMEOUT_MS))
        .catch(ignore);
    }
    call.abort(undefined);
    caller.done();
    call.done();
  }
}
