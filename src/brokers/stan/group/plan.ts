import { isFieldSet } from "@bufbuild/protobuf";
import {
  DurableMode,
  type DurableSettings,
  DurableSettingsSchema,
  type Source,
} from "../../../../gen/natsbridge/v1/source_pb.js";
import { boundedMs } from "../../../connection/target.js";
import type { FeedPlan } from "../../../model/feed.js";
import { BridgeError, invalidOption, quote } from "../../../protocol/error.js";
import { checkWord } from "../../../subjects/validate.js";
import type { Cluster, Sessions } from "../sessions.js";
import { GroupFeed } from "./feed.js";

const SETTINGS = ["mode", "ackWait", "maxInFlight"];
const MAX_IN_FLIGHT = 1_000_000;
const ACK_WAIT_MS = { usual: 30_000, range: [1000, 86_400_000] as [number, number] };

/**
 * Every queue is a queue group. A durable without one would belong to a single client id, so that no other
 * replica could take it over.
 */
export function planGroupFeed(sessions: Sessions, cluster: Cluster, spec: Source): FeedPlan {
  const { channel, durable, durableSettings: settings } = spec;
  const queueGroup = spec.queueGroup || durable;
  checkWord(spec.queueGroup ? "queue group" : "durable", queueGroup);
  if (durable) checkWord("durable", durable);
  if (durable.includes(":"))
    throw new BridgeError("INVALID_SUBJECT", `${quote(durable)} is not a valid durable of a channel. Remove the ":".`);
  if (settings) checkSettings(settings);
  const terms = {
    channel,
    durable,
    queueGroup,
    ackWaitSeconds: Math.ceil(boundedMs("ack wait", settings?.ackWait, ACK_WAIT_MS.usual, ACK_WAIT_MS.range) / 1000),
    maxInFlight: settings?.maxInFlight || undefined,
    tolerateLoss: spec.tolerateDataLoss,
  };
  const group = `${durable ? `durable ${quote(durable)} in ` : ""}queue group ${quote(queueGroup)}`;
  return {
    label: `${group} of channel ${quote(channel)} in cluster ${quote(cluster.clusterId)} at ${cluster.label}`,
    redelivers: true,
    check: () => sessions.use(cluster, (session) => session.ping()),
    open: (input, position) => new GroupFeed(sessions, cluster, terms, input).start(position),
  };
}

function checkSettings(settings: DurableSettings): void {
  const { mode, maxInFlight } = settings;
  const others = DurableSettingsSchema.fields.filter(({ localName }) => !SETTINGS.includes(localName));
  if (mode === DurableMode.BIND || others.some((field) => isFieldSet(settings, field)))
    throw invalidOption("Of a durable's settings, only ackWait and maxInFlight apply to a channel. Remove the others.");
  if (maxInFlight > MAX_IN_FLIGHT)
    throw invalidOption(`maxInFlight is ${maxInFlight}. For a channel it must be at most ${MAX_IN_FLIGHT}.`);
}
