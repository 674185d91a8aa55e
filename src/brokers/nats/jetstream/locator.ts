import { type ConsumerConfig, DeliverPolicy } from "nats";
import { Retention } from "../../../../gen/natsbridge/v1/inspect_pb.js";
import type { Anchor } from "../../../model/cursor.js";
import { toNanos, tryParseTime } from "../../../parsing/time.js";
import { quote } from "../../../protocol/error.js";
import { lengthOf } from "../../../protocol/span.js";
import { ignore } from "../../../protocol/waiting.js";
import { createConsumer, throwAwayDefaults, throwAwayName } from "../consumer/consumers.js";
import { Puller } from "../consumer/puller.js";
import { Turns } from "../consumer/turns.js";
import { AckReader } from "../wire/delivery.js";
import { parseHeaders } from "../wire/headers.js";
import { MissingRight } from "../wire/rights.js";
import type { JetStreamApi } from "./api.js";
import { isNearby, type StreamView } from "./stream-view.js";

/** The first message from a sequence on that matches a filter, or the last of all that do. */
export interface Query {
  from: number | "last";
  filter: string;
}

export interface Located extends Anchor {
  /** Of its subject, headers and payload. */
  bytes: number;
}

const INACTIVE_MS = 5000;
const PULL_WAIT_MS = 20;
/** A consumer lands on one of up to five replicas, at random. */
const MAX_PROBES = 60;

/**
 * Finds a message's sequence and time. Asking the stream is cheap, but its answer holds the payload
 * in Base64, and a leaf node drops its link for everyone on an answer above max_payload. So a stream
 * beyond this server's own cluster is asked through a consumer that delivers only headers.
 */
export function locate(api: JetStreamApi, view: StreamView, query: Query): Promise<Located | undefined> {
  const byConsumer = (): Promise<Located | undefined> => probe(api, view, query);
  if (!isNearby(api.link, view)) return byConsumer();
  return api.either(`locate ${view.name}`, () => ask(api, view, query), byConsumer);
}

/** The first message from a sequence on that matches one of the filters, or any if there are none. */
export async function locateFirst(
  api: JetStreamApi,
  view: StreamView,
  filters: readonly string[],
  from: number,
): Promise<Located | undefined> {
  let first: Located | undefined;
  // One at a time, because an answer may carry a whole message.
  for (const filter of filters.length > 0 ? filters : [">"]) {
    const found = await locate(api, view, { from, filter });
    if (found && found.sequence < (first?.sequence ?? Infinity)) first = found;
  }
  return first;
}

async function ask(api: JetStreamApi, { name }: StreamView, { from, filter }: Query): Promise<Located | undefined> {
  const request = from === "last" ? { last_by_subj: filter } : { seq: from, next_by_subj: filter };
  const found = await api.getMessage(name, request, api.link.maxPayload / 2);
  if (!found) return undefined;
  const { seq, time, subject, hdrs = "", data = "" } = found;
  const bytes = subject.length + Buffer.byteLength(hdrs, "base64") + Buffer.byteLength(data, "base64");
  return { sequence: seq, nanos: tryParseTime(time) ?? 0n, bytes };
}

async function probe(api: JetStreamApi, view: StreamView, query: Query): Promise<Located | undefined> {
  if (view.retention !== Retention.LIMITS || view.hidden) {
    throw new MissingRight(
      "BROKER_REFUSED",
      `Stream ${quote(view.name)} cannot be searched from here, since a consumer might remove its messages.`,
    );
  }
  for (let probes = 0; probes < MAX_PROBES; probes++) {
    const { found, pending, host } = await look(api, view.name, query);
    // Another replica may be behind, so only the leader can say that nothing comes later.
    const leads = view.replicas <= 1 || host === view.leader;
    if (found && (query.from === "last" ? leads : found.sequence >= query.from)) return found;
    if (leads && (found || pending === 0)) return undefined;
  }
  throw api.link.silence(`a search of stream ${quote(view.name)}`);
}

async function look(
  api: JetStreamApi,
  stream: string,
  { from, filter }: Query,
): Promise<{ found: Located | undefined; pending: number; host: string | undefined }> {
  const name = throwAwayName();
  const config: Partial<ConsumerConfig> = {
    ...(from === "last"
      ? { deliver_policy: DeliverPolicy.Last }
      : { deliver_policy: DeliverPolicy.StartSequence, opt_start_seq: from }),
    filter_subject: filter === ">" ? undefined : filter,
    headers_only: true,
  };
  const wish = { stream, name, defaults: throwAwayDefaults(INACTIVE_MS), config, signal: api.link.lost };
  const { num_pending: pending, cluster } = await createConsumer(api, wish);
  const release = Turns.at(api, stream).hold({ giveWay: () => false });
  let found: Located | undefined;
  const puller = new Puller(api, { stream, name }, (frame) => {
    const ack = new AckReader();
    ack.read(frame);
    const size = parseHeaders(frame.headers).findLast((header) => header.name === "Nats-Msg-Size")?.value;
    const bytes = lengthOf(frame.subject) + lengthOf(frame.headers) + Number(size ?? 0);
    found = { sequence: ack.sequence, nanos: toNanos(ack), bytes };
  });
  try {
    await puller.pull({ messages: 1, bytes: Infinity, oversize: true, waitMs: pending > 0 ? 250 : PULL_WAIT_MS });
  } finally {
    puller.close();
    await api.deleteConsumer(stream, name).catch(ignore);
    release();
  }
  return { found, pending, host: cluster?.leader };
}
