import type { Source as SourceSpec } from "../../../../gen/natsbridge/v1/source_pb.js";
import { boundedMs } from "../../../connection/target.js";
import type { Access } from "../../../model/access.js";
import { foreignCursor } from "../../../model/cursor.js";
import type { FeedPlan } from "../../../model/feed.js";
import { invalidOption, quote } from "../../../protocol/error.js";
import type { NatsEndpoint } from "../endpoint.js";
import { Durable } from "./consumer.js";
import { DurableFeed } from "./feed.js";
import { digestOf } from "./identity.js";
import { decodeManifest, type Manifest } from "./manifest.js";
import type { PullSettings } from "./pump.js";
import { RecalledDurableBatch } from "./recall.js";

const MAX_PARALLEL_PULLS = 64;

/** A JetStream consumer that outlives its readers. A receipt is the message's stream sequence. */
export function planDurableFeed(nats: NatsEndpoint, spec: SourceSpec, access: Access): FeedPlan {
  const { parallelPulls, pullSize, pullWait, stopAfterIdle, ackNone, exclusive = false } = spec.durableSettings ?? {};
  const pulls: PullSettings = {
    parallel: parallelPulls || 1,
    size: pullSize || 4000,
    waitMs: boundedMs("pull wait", pullWait, 2000, [10, 30_000]),
    stopAfterIdleMs: boundedMs("idle limit", stopAfterIdle, Infinity),
  };
  if (pulls.parallel > MAX_PARALLEL_PULLS)
    throw invalidOption(`${pulls.parallel} parallel pulls are too many. Use at most ${MAX_PARALLEL_PULLS}.`);
  if (exclusive && ackNone)
    throw invalidOption("exclusive needs acknowledgements. Remove it, or the setting that turns them off.");
  const durable = new Durable(spec, access);
  const source = digestOf(spec.stream, spec.durable);
  const subjects = spec.subjects.length > 0 ? ` for ${quote(spec.subjects.join(","))}` : "";
  const label = `${exclusive ? "exclusive " : ""}durable ${quote(spec.durable)} of stream ${quote(spec.stream)}${subjects} at ${nats.target.label}`;
  const own = (bytes: Uint8Array | undefined): Manifest | undefined => {
    const manifest = bytes && !ackNone ? decodeManifest(bytes) : undefined;
    if (manifest && manifest.source !== source) throw foreignCursor("another durable", label);
    return manifest;
  };
  return {
    label,
    redelivers: !ackNone,
    shared: { key: JSON.stringify([nats.target.key, nats.apiPrefix, source, spec.stream || spec.subjects]), exclusive },
    check: (start) => nats.first(async (api) => void (await durable.check(api, start))),
    async open(input, position, after) {
      const feed = new DurableFeed({ nats, durable, input, pulls, position, label, source, after: own(after) });
      await feed.start();
      return feed;
    },
    recall(bytes) {
      const manifest = own(bytes);
      return manifest && new RecalledDurableBatch(nats, durable, manifest);
    },
  };
}
