import { Retention } from "../../../../gen/natsbridge/v1/inspect_pb.js";
import type { Source as SourceSpec } from "../../../../gen/natsbridge/v1/source_pb.js";
import type { Log } from "../../../model/log.js";
import type { Place } from "../../../parsing/position.js";
import { BridgeError, quote } from "../../../protocol/error.js";
import { createMatcher } from "../../../subjects/filter.js";
import type { NatsEndpoint } from "../endpoint.js";
import type { JetStreamApi } from "../jetstream/api.js";
import { refuseTimeAsSequence } from "../jetstream/start.js";
import { ensureStream, existingStream, requireReachable } from "../jetstream/stream.js";
import { LogIndex } from "./log-index.js";
import { narrowFilters } from "./narrowing.js";
import { LogReader } from "./reader.js";

/** A JetStream stream, read without a durable. */
export function createStreamLog(
  nats: NatsEndpoint,
  spec: SourceSpec,
  signal: AbortSignal,
  isBucket = false,
): Log<LogIndex> {
  const { stream, subjects, streamSetup, narrowing } = spec;

  async function open(api: JetStreamApi, start?: Place): Promise<LogIndex> {
    await refuseTimeAsSequence(api, spec, start);
    const view = await ensureStream(api, { name: stream, subjects, setup: streamSetup });
    if (subjects.length === 0) api.access.requireAllGranted(view.holds);
    if (view.retention !== Retention.LIMITS) {
      const kind = view.retention === Retention.INTEREST ? "an interest" : "a work-queue";
      throw new BridgeError(
        "DURABLE_REQUIRED",
        `${quote(view.name)} is ${kind} stream, where reading removes messages. Name a durable to read it as a queue.`,
      );
    }
    // A filter that leaves nothing out would only hide how many of a bucket's changes were replaced unread.
    const whole = isBucket && view.holds.every(createMatcher(subjects));
    return new LogIndex(api, view, subjects, narrowFilters(whole ? [] : subjects, narrowing), signal, isBucket);
  }

  return {
    check: (start) =>
      nats.first(async (api) => {
        await refuseTimeAsSequence(api, spec, start);
        if (streamSetup?.create) await existingStream(api, stream, subjects, { mayBeHidden: false });
        else await requireReachable(api, (await open(api)).view, subjects);
      }),
    async connect(start, firstContact) {
      const { link, release } = await nats.pool.acquire(nats.target);
      try {
        return { view: await open(nats.api(link, firstContact), start), release };
      } catch (error) {
        release();
        throw error;
      }
    },
    read: (index, range, check) => new LogReader(nats, index, range, check).batches(),
    follow: (index, start, check) => new LogReader(nats, index, { start }, check).batches(),
  };
}
