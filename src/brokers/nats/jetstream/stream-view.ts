import { DiscardPolicy, RetentionPolicy, StorageType, type StreamInfo } from "nats";
import { Retention } from "../../../../gen/natsbridge/v1/inspect_pb.js";
import { tryParseTime } from "../../../parsing/time.js";
import { BridgeError, quote } from "../../../protocol/error.js";
import type { NatsLink } from "../wire/link.js";

/** A stream at one moment. */
export interface StreamView {
  name: string;
  /** The user may not describe it, so the rest is what is safe to assume. */
  hidden: boolean;
  /** What publishers can send to it. */
  subjects: string[];
  /** What its messages' subjects may be, which is anything if it copies or rewrites them. */
  holds: string[];
  metadata: Record<string, string>;
  retention: Retention;
  created: bigint;
  /** The oldest sequence kept. One more than `last` if the stream is empty. */
  first: number;
  last: number;
  firstNanos: bigint;
  lastNanos: bigint;
  messages: number;
  bytes: number;
  /** The server's clock, or on servers before 2.10 the bridge's. */
  now: bigint;
  /** Empty if its JetStream has none. */
  domain: string;
  acknowledges: boolean;
  /** Why it takes no new message now, or "". It completes "The stream …". */
  closed: string;
  consumers: number;
  /** Its own limit, or less than 1 for none, as is the next. */
  maxConsumers: number;
  maxMessageBytes: number;
  inMemory: boolean;
  replicas: number;
  /** It takes atomic batches. */
  atomic: boolean;
  /** It takes the header Nats-TTL. */
  allowsTtl: boolean;
  /** It may hold several messages of one subject. */
  keepsHistory: boolean;
  mirror: boolean;
  /** A mirror of some of its origin's subjects, which its limits may leave with none of the messages that it had. */
  skipsWhenEmpty: boolean;
  limited: boolean;
  /** Its own rules can explain that its oldest messages are gone. */
  atLimit: boolean;
  /** The only limit that it has reached is the one for each subject. */
  supersedes: boolean;
  /** By its own rules, it removes messages while older ones stay. */
  removesInside: boolean;
  /** Nothing can remove a message while older ones stay. */
  onlyTrims: boolean;
  hasGaps: boolean;
  /** It answers direct gets. */
  direct: boolean;
  /** Its limits may remove a message soon after it was stored. */
  shortLived: boolean;
  /** Its own limits have begun to remove its oldest messages. */
  trimming: boolean;
  /** The server that leads it and that server's cluster, or "" for either. */
  leader: string;
  cluster: string;
}

const RETENTIONS = {
  [RetentionPolicy.Limits]: Retention.LIMITS,
  [RetentionPolicy.Interest]: Retention.INTEREST,
  [RetentionPolicy.Workqueue]: Retention.WORK_QUEUE,
};

/** Below any of these limits, a stream counts as short-lived. */
const SHORT = { nanos: 600e9, messages: 1_000_000, bytes: 256 * 1024 * 1024 };

/** What servers send, and the library's types leave out. */
type FullInfo = StreamInfo & { domain?: string; config: { allow_atomic?: boolean; allow_msg_ttl?: boolean } };

export function viewOf({ config, state, created, ts, cluster, domain = "" }: FullInfo): StreamView {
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
    hidden: false,
    subjects,
    holds: copies || subjects.length === 0 ? [">"] : subjects,
    metadata: config.metadata ?? {},
    retention: RETENTIONS[config.retention],
    created: tryParseTime(created) ?? 0n,
    first: state.messages === 0 ? state.last_seq + 1 : state.first_seq,
    last: state.last_seq,
    firstNanos: tryParseTime(state.first_ts ?? "") ?? 0n,
    lastNanos: tryParseTime(state.last_ts ?? "") ?? 0n,
    messages: state.messages,
    bytes: state.bytes,
    now: tryParseTime(ts ?? "") ?? BigInt(Date.now()) * 1_000_000n,
    domain,
    acknowledges: !config.no_ack,
    closed: closedCause({ config, state }),
    consumers: state.consumer_count,
    maxConsumers: config.max_consumers,
    maxMessageBytes: config.max_msg_size,
    inMemory: config.storage === StorageType.Memory,
    replicas: config.num_replicas,
    atomic: Boolean(config.allow_atomic),
    allowsTtl: Boolean(config.allow_msg_ttl),
    keepsHistory: perSubject !== 1,
    mirror: Boolean(mirror),
    skipsWhenEmpty:
      Boolean(mirror?.filter_subject || mirror?.subject_transforms?.length) &&
      ((maxAge > 0 && !full) || perSubject > 0 || maxMessages === 1),
    limited,
    atLimit: full || maxAge > 0 || removesInside,
    supersedes: perSubject > 0 && maxAge === 0 && !full,
    removesInside,
    onlyTrims: !removesInside && config.deny_delete && config.deny_purge,
    hasGaps: state.messages > 0 && state.messages <= state.last_seq - state.first_seq,
    direct: Boolean(config.allow_direct),
    shortLived:
      perSubject > 0 ||
      below(maxAge, SHORT.nanos) ||
      below(maxMessages, SHORT.messages) ||
      below(maxBytes, SHORT.bytes),
    trimming: limited && state.messages > 0 && state.first_seq > 1,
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
