import { durationFromMs } from "@bufbuild/protobuf/wkt";
import {
  type AdvanceRequest,
  type Decoding,
  type ReadService,
  SourceKind as WireKind,
} from "../../../gen/natsbridge/v1/read_pb.js";
import type { Cursor as WireCursor, Range as WireRange } from "../../../gen/natsbridge/v1/source_pb.js";
import { resolveCodec } from "../../codec/layout.js";
import { boundedMs } from "../../connection/target.js";
import type { SourceKind } from "../../model/broker.js";
import type { Call } from "../../model/call.js";
import { decodeCursor, encodeCursor } from "../../model/cursor.js";
import type { AdvanceTerms, Batch, Range, SubscribeTerms } from "../../model/source.js";
import { resolvePosition } from "../../parsing/position.js";
import type { Queue } from "../../queue/queue.js";
import { QueueSource } from "../../queue/queue-source.js";
import type { Handlers } from "../adapter.js";
import type { Brokers } from "../brokers.js";
import type { Metrics } from "../metrics.js";
import { encodeLosses, Framer } from "./framer.js";
import { waitForStart } from "./wait-for-start.js";

export function createReadService(
  brokers: Brokers,
  metrics: Metrics,
  maxInflatedBytes: number,
): Handlers<typeof ReadService> {
  const framing = (decoding: Decoding | undefined, { access }: Call, { routesBySubject, ownPart }: SourceKind) => ({
    decoding,
    access: routesBySubject ? access : undefined,
    ownPart,
    metrics,
    maxInflatedBytes,
  });

  const findQueue = (wire: WireCursor | undefined, call: Call): { queue?: Queue; next: number; queueGone: boolean } => {
    call.access.requireAction("read");
    const cursor = decodeCursor(wire);
    const queue = cursor.kind === "queue" ? brokers.queues.find(cursor, call) : undefined;
    return { queue, next: cursor.next, queueGone: cursor.kind === "queue" && !queue };
  };

  return {
    async describe({ source, codec, positions, wantWarnings }, call) {
      const resolved = resolveCodec(codec);
      const { source: opened, kind } = brokers.openSource(source, call, positions);
      await opened.check(resolvePosition(positions[0]));
      const queue = opened instanceof QueueSource ? opened.plan : undefined;
      return {
        codec: resolved,
        warnings: wantWarnings && source ? await kind.warnings?.(source, call) : [],
        source: {
          kind: queue ? WireKind.QUEUE : WireKind.LOG,
          keyed: kind.keyed,
          redelivers: queue?.redelivers ?? true,
          shared: kind.shared,
          metadata: kind.ownPart,
        },
      };
    },

    async seek({ source, start, end, wantEstimate, wantLatest, snapshot }, call) {
      const opened = brokers.openSource(source, call, [start]).source;
      const found = await opened.seek(resolvePosition(start), resolvePosition(end), snapshot.map(decodeCursor));
      const { warnings, size, latest } = found;
      return {
        start: encodeCursor(found.start),
        end: found.end && encodeCursor(found.end),
        latest: wantLatest && latest ? encodeCursor(latest) : undefined,
        estimate: wantEstimate && size ? { messages: BigInt(size.messages), bytes: BigInt(size.bytes) } : undefined,
        warnings,
      };
    },

    async advance(request, call) {
      const { source } = brokers.openSource(request.source, call, [request.position]);
      const [start, terms] = [decodeCursor(request.start), advanceTerms(request)];
      const { end, lag, until, losses, again, warnings, skipTo } = await source.advance(start, terms);
      if (end.kind === "log")
        metrics.noteLogLag(`${end.stream} ${request.source?.subjects.join(" ").slice(0, 256)}`, lag);
      return {
        end: encodeCursor(end),
        lag: BigInt(lag),
        until: until && encodeCursor(until),
        losses: encodeLosses(losses),
        again,
        warnings,
        skipTo: skipTo && encodeCursor(skipTo),
      };
    },

    async split({ source, range, minSplits, parallelism }, call) {
      const opened = brokers.openSource(source, call).source;
      const { splits, losses, messages = 0 } = await opened.split(decodeRange(range), { minSplits, parallelism });
      return {
        splits: splits.map(({ start, end }) => ({ start: encodeCursor(start), end: encodeCursor(end) })),
        losses: encodeLosses(losses) ?? {},
        messages: BigInt(messages),
      };
    },

    read(request, call) {
      const { source, kind } = brokers.openSource(request.source, call);
      const batches = source.read(decodeRange(request.range));
      return new Framer(framing(request.decoding, call, kind)).frames(batches);
    },

    async *subscribe(request, call) {
      const maxBatchMessages = orUnlimited(request.maxBatchMessages);
      const limit = orUnlimited(request.limit);
      const { source, kind } = brokers.openSource(request.source, call, [request.start]);
      const framer = new Framer({ ...framing(request.decoding, call, kind), maxBatchMessages, limit });
      const start = resolvePosition(request.start);
      const terms: SubscribeTerms = {
        position: (request.source && (await kind.awaitSource?.(request.source, call, start))) ?? start,
        resume: request.resume && decodeCursor(request.resume),
        maxBatchMessages,
        maxUncommitted: orUnlimited(request.maxUncommitted),
        wantManifest: request.wantManifest,
        paced: request.paced,
        remaining: () => framer.remaining,
      };
      const subscribe = (): AsyncIterable<Batch> => source.subscribe(terms);
      yield* framer.frames(request.waitForStart ? waitForStart(subscribe, call.signal) : subscribe());
    },

    async commit({ cursor, source }, call) {
      const { queue, next, queueGone } = findQueue(cursor, call);
      await queue?.commit(next);
      if (!queueGone || !source) return { queueGone };
      return { queueGone: !(await brokers.openSource(source, call).source.commit?.(decodeCursor(cursor))) };
    },

    async hold({ cursor, wantMore }, call) {
      const { queue, next, queueGone } = findQueue(cursor, call);
      if (wantMore) queue?.askFrom(next);
      return { queueGone, expiry: durationFromMs(brokers.queues.limits.queueExpiry) };
    },

    async release({ cursor, keepForReplay }, call) {
      const { queue } = findQueue(cursor, call);
      if (keepForReplay) queue?.park();
      // With nothing to replay, a queue whose broker keeps the rest has no reason to stay.
      if (!keepForReplay || (queue?.options.plan.redelivers && queue.buffer.count === 0))
        await queue?.close("released");
      return {};
    },
  };
}

function advanceTerms(request: AdvanceRequest): AdvanceTerms {
  const { settlement, wantManifest, skipUnmatched, horizon } = request;
  const now = horizon.value === true ? "now" : undefined;
  const until = horizon.case === "until" ? decodeCursor(horizon.value) : now;
  return {
    settlement,
    wantManifest,
    skipUnmatched,
    maxMessages: orUnlimited(request.maxMessages),
    maxBytes: orUnlimited(request.maxBytes),
    minMessages: until ? 0 : Number(request.minMessages),
    until,
    waitMs: boundedMs("wait", request.wait, 0, [0, 5000]),
    position: resolvePosition(request.position),
  };
}

function decodeRange(range: WireRange | undefined): Range {
  return { start: decodeCursor(range?.start), end: decodeCursor(range?.end) };
}

function orUnlimited(limit: number | bigint): number {
  return Number(limit) || Infinity;
}
