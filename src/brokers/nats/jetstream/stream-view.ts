import { DiscardPolicy, RetentionPolicy, StorageType, type StreamInfo } from "nats";
import { Retention } from "../../../../gen/natsbridge/v1/inspect_pb.js";
import { tryParseTime } from "../../../parsing/time.js";
import { BridgeError, quote } from "../../../protocol/error.js";
import type { NatsLink } from "../wire/link.js";

/** A stream at one moment. */
export type StreamView = ReturnType<typeof viewOf>;

const RETENTIONS = {
  [RetentionPolicy.Limits]: Retention.LIMITS,
  [RetentionPolicy.Interest]: Retention.INTEREST,
  [RetentionPolicy.Workqueue]: Retention.WORK_QUEUE,
};

/** Below any of these limits, a stream counts as short-lived. */
const SHORT = { nanos: 600e9, messages: 1_000_000, bytes: 256 * 1024 * 1024 };

/** What servers send, and the library's types leave out. */
type FullInfo = StreamInfo & { domain?: string; config: { allow_atomic?: boolean; allow_msg_ttl?: boolean } };

export function viewOf({ config, state, created, ts, cluster, domain = "" }: FullInfo) {
  const {
    mirror,
    max_age: maxAge,
    max_msgs: maxMessages,
    max_bytes: maxBytes,
    max_msgs_per_subject: perSubject,
  } = config;
  const below = (limit: number, bound: number): boolean => limit > 0 && limit <= bound;
  const removesInside = perSubject > 0 || Boolean(config.allow_msg_ttl || config.allow_rollup_hdrs);
  const full = below(maxMessages, state.messages) || below(maxBytes, state.bytes * 2);
  const subjects = config.subjects ?? [];
  const copies = Boolean(mirror || config.sources?.length || config.subject_transform);
  const limited = [maxAge, maxMessages, maxBytes, perSubject].some((max) => max > 0);
  if (!Number.isSafeInteger(state.last_seq + 1)) {
    throw new BridgeError(
      "BROKER_REFUSED",
      `Stream ${quote(config.name)} has sequences above 2^53. Give it a lower first_seq.`,
    );
  }
  return {
    name: config.name,
    /** The user may not describe it, so the rest is what is safe to assume. */
    hidden: false,
    /** What publishers can send to it. */
    subjects,
    /** What its messages' subjects may be, which is anything if it copies or rewrites them. */
    holds: copies || subjects.length === 0 ? [">"] : subjects,
    metadata: config.metadata ?? {},
    retention: RETENTIONS[config.retention],
    created: tryParseTime(created) ?? 0n,
    /** The oldest sequence kept. One more than `last` if the stream is empty. */
    first: state.messages === 0 ? state.last_seq + 1 : state.first_seq,
    last: state.last_seq,
    firstNanos: tryParseTime(state.first_ts ?? "") ?? 0n,
    lastNanos: tryParseTime(state.last_ts ?? "") ?? 0n,
    messages: state.messages,
    bytes: state.bytes,
    /** The server's clock, or on servers before 2.10 the bridge's. */
    now: tryParseTime(ts ?? "") ?? BigInt(Date.now()) * 1_000_000n,
    /** Empty if its JetStream has none. */
    domain,
    acknowledges: !config.no_ack,
    /** Why it takes no new message now, or "". It completes "The stream …". */
    closed: closedCause({ config, state }),
    consumers: state.consumer_count,
    /** Its own limit, or less than 1 for none, as is the next. */
    maxConsumers: config.max_consumers,
    maxMessageBytes: config.max_msg_size,
    inMemory: config.storage === StorageType.Memory,
    replicas: config.num_replicas,
    /** It takes atomic batches. */
    atomic: Boolean(config.allow_atomic),
    /** It takes the header Nats-TTL. */
    allowsTtl: Boolean(config.allow_msg_ttl),
    /** It may hold several messages of one subject. */
    keepsHistory: perSubject !== 1,
    mirror: Boolean(mirror),
    /** A mirror of some of its origin's subjects, which its limits may leave with none of the messages that it had. */
    skipsWhenEmpty:
      Boolean(mirror?.filter_subject || mirror?.subject_transforms?.length) &&
      ((maxAge > 0 && !full) || perSubject > 0 || maxMessages === 1),
    limited,
    /** Its own rules can explain that its oldest messages are gone. */
    atLimit: full || maxAge > 0 || removesInside,
    /** The only limit that it has reached is the one for each subject. */
    supersedes: perSubject > 0 && maxAge === 0 && !full,
    /** By its own rules, it removes messages while older ones stay. */
    removesInside,
    /** Nothing can remove a message while older ones stay. */
    onlyTrims: !removesInside && config.deny_delete && config.deny_purge,
    hasGaps: state.messages > 0 && state.messages <= state.last_seq - state.first_seq,
    /** It answers direct gets. */
    direct: Boolean(config.allow_direct),
    /** Its limits may remove a message soon after it was stored. */
    shortLived:
      perSubject > 0 ||
      below(maxAge, SHORT.nanos) ||
      below(maxMessages, SHORT.messages) ||
      below(maxBytes, SHORT.bytes),
    /** Its own limits have begun to remove its oldest messages. */
    trimming: limited && state.messages > 0 && state.first_seq > 1,
    /** The server that leads it and that server's cluster, or "" for either. */
    leader: cluster?.leader ?? "",
    cluster: cluster?.name ?? "",
  };
}

function closedCause({ config, state }: Pick<StreamInfo, "config" | "state">): string {
  if (config.mirror) return "is a mirror. Publish to its origin";
  if (config.sealed) return "is sealed. Publish to another";
  const reached = (limit: number, used: number): boolean => limit > 0 && used >= limit;
  const meanBytes = state.bytes / Math.max(1, state.messages);
  const full = reached(config.max_msgs, state.messages) || reached(config.max_bytes, state.bytes + meanBytes);
  return full && config.discard === DiscardPolicy.New ? "is full, and refuses new messages. Raise its limits" : "";
}

/** What may be assumed of a stream that the user has no right to describe: it may hold anything, and lose anything. */
export function hiddenView(name: string, domain: string): StreamView {
  const config = { name, retention: RetentionPolicy.Limits };
  const info = { config, state: { messages: 0, bytes: 0, last_seq: 0 }, created: "", domain } as FullInfo;
  return { ...viewOf(info), hidden: true, limited: true, removesInside: true, hasGaps: true };
}

/** Whether no leaf link lies between this server and the stream. A leaf node may share its hub's domain. */
export function isNearby(link: NatsLink, { domain, leader, cluster }: StreamView): boolean {
  const { server } = link;
  return link.hostsDomain(domain) && (!leader || leader === server.server_name || cluster === server.cluster);
}
