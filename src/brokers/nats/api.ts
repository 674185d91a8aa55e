import { type ConsumerConfig, type ConsumerInfo, ErrorCode, NatsError, type StreamConfig, type StreamInfo } from "nats";
import type { Anchor } from "../../model/cursor.js";
import { tryParseTime } from "../../parsing/time.js";
import { BridgeError, quote } from "../../protocol/error.js";
import { textOf } from "../../protocol/exact-text.js";
import { asDelivery, type Delivery } from "./wire/delivery.js";
import { ANSWER_TIMEOUT_MS, type NatsLink } from "./wire/link.js";

/** The server's error codes that change what the bridge does. */
const CODE = {
  streamNotFound: 10059,
  streamNameInUse: 10058,
  consumerNotFound: 10014,
  noMessage: 10037,
  notEnabled: [10039, 10076],
  /** No leader yet, a stream or consumer offline, a full inbound queue, a store that is closing. */
  transient: [10008, 10009, 10118, 10119, 10158, 10167, 10194, 10195, 10202],
};

const BASE64_GROWTH = 4 / 3;

/** With its headers and payload in Base64. */
export interface StoredMessage {
  subject: string;
  seq: number;
  time: string;
  hdrs?: string;
  data?: string;
}

export interface ApiFailure {
  code: number;
  err_code?: number;
  description: string;
}

/** Explains a refusal in a JetStream reply. `what` completes "JetStream refused to …". */
export function refusal({ err_code = 0, description }: ApiFailure, what: string): BridgeError {
  if (CODE.transient.includes(err_code) || /store is closed|shutting down|not leader/i.test(description)) {
    return new BridgeError("BROKER_UNAVAILABLE", `JetStream cannot ${what} now: ${quote(description)}.`);
  }
  const remedy = CODE.notEnabled.includes(err_code) ? " Enable JetStream for the server and the account." : "";
  return new BridgeError(
    "BROKER_REFUSED",
    `JetStream refused to ${what}: ${quote(description)} (${err_code}).${remedy}`,
  );
}

/** The JetStream requests that the bridge makes. Names must have been validated. */
export class JetStreamApi {
  constructor(
    readonly link: NatsLink,
    readonly prefix: string,
  ) {}

  async accountInfo(): Promise<{ streams: number; domain?: string }> {
    return this.require("INFO", undefined, "describe the account");
  }

  findStream(stream: string): Promise<StreamInfo | undefined> {
    return this.request(`STREAM.INFO.${stream}`, undefined, `describe stream ${quote(stream)}`, CODE.streamNotFound);
  }

  /** Losing a race to create the same stream is no failure. */
  async createStream(config: Partial<StreamConfig> & { name: string }): Promise<void> {
    await this.request(
      `STREAM.CREATE.${config.name}`,
      config,
      `create stream ${quote(config.name)}`,
      CODE.streamNameInUse,
    );
  }

  async streamsTaking(subject: string): Promise<string[]> {
    return (
      (await this.require<{ streams: string[] | null }>("STREAM.NAMES", { subject }, "list streams")).streams ?? []
    );
  }

  listStreams(offset: number): Promise<{ streams: StreamInfo[] | null; total: number }> {
    return this.require("STREAM.LIST", { offset }, "list streams");
  }

  /** The sequence and time of a stored message, if there is one that fits. */
  async findMessage(
    stream: string,
    query: { seq: number; next_by_subj?: string } | { last_by_subj: string },
  ): Promise<Anchor | undefined> {
    // The answer carries the whole message, whatever its size.
    const found = await this.getMessage(stream, query, this.link.maxPayload / 2);
    return found && { sequence: found.seq, nanos: tryParseTime(found.time) ?? 0n };
  }

  async getMessage(stream: string, query: object, expectedBytes: number): Promise<StoredMessage | undefined> {
    const reply = await this.link.within("lookups", [expectedBytes * BASE64_GROWTH, 0], () =>
      this.request<{ message: StoredMessage }>(
        `STREAM.MSG.GET.${stream}`,
        query,
        `read ${quote(stream)}`,
        CODE.noMessage,
      ),
    );
    return reply?.message;
  }

  /** The reply is the message itself with more headers, or a status. */
  getDirect(stream: string, seq: number, expectedBytes: number): Promise<Delivery> {
    const { link } = this;
    return link.within("lookups", [expectedBytes, 0], () =>
      link.nc
        .request(`${this.prefix}.DIRECT.GET.${stream}`, JSON.stringify({ seq }), { timeout: ANSWER_TIMEOUT_MS })
        .then(asDelivery, (error) => Promise.reject(link.translate(error, `a request to read ${quote(stream)}`))),
    );
  }

  async findConsumer(stream: string, name: string): Promise<ConsumerInfo | undefined> {
    const what = `describe consumer ${quote(name)}`;
    const info = await this.request<ConsumerInfo>(
      `CONSUMER.INFO.${stream}.${name}`,
      undefined,
      what,
      CODE.consumerNotFound,
    );
    // Without a leader a follower answers, and its state may be behind.
    if (info?.cluster?.replicas?.length && !info.cluster.leader) throw this.link.silence(`a request to ${what}`);
    return info;
  }

  /** Creates or updates a consumer. */
  putConsumer(stream: string, name: string, config: Partial<ConsumerConfig>): Promise<ConsumerInfo> {
    const what = `create a consumer on stream ${quote(stream)}`;
    return this.require(
      `CONSUMER.CREATE.${stream}.${name}`,
      { stream_name: stream, config: { ...config, name } },
      what,
    );
  }

  async deleteConsumer(stream: string, name: string): Promise<void> {
    await this.request(`CONSUMER.DELETE.${stream}.${name}`, undefined, "delete a consumer", CODE.consumerNotFound);
  }

  private async require<T>(path: string, body: object | undefined, what: string): Promise<T> {
    return (await this.request<T>(path, body, what)) as T;
  }

  /** Resolves to undefined if the server answers with the error code `absent`. */
  private async request<T>(
    path: string,
    body: object | undefined,
    what: string,
    absent?: number,
  ): Promise<T | undefined> {
    let text: string;
    try {
      const payload = body ? JSON.stringify(body) : "";
      text = textOf(
        (await this.link.nc.request(`${this.prefix}.${path}`, payload, { timeout: ANSWER_TIMEOUT_MS })).data,
      );
    } catch (error) {
      if (error instanceof NatsError && error.code === ErrorCode.NoResponders) throw this.noJetStream();
      throw this.link.translate(error, `a request to ${what}`);
    }
    if (!text.startsWith("{")) {
      throw new BridgeError(
        "BROKER_REFUSED",
        `What answers on ${quote(this.prefix)} is not JetStream. Check the API prefix.`,
      );
    }
    const reply = JSON.parse(text) as T & { error?: ApiFailure };
    if (!reply.error) return reply;
    if (absent !== undefined && reply.error.err_code === absent) return undefined;
    // The stream went away between two requests. The client's next try says what became of it.
    if (reply.error.err_code === CODE.streamNotFound) throw this.link.silence(`a request to ${what}`);
    throw refusal(reply.error, what);
  }

  private noJetStream(): BridgeError {
    const { nc, target } = this.link;
    if (this.prefix === "$JS.API" && !nc.info?.jetstream) {
      return new BridgeError("BROKER_REFUSED", `NATS at ${target.label} has no JetStream. Start the server with -js.`);
    }
    return new BridgeError(
      "BROKER_UNAVAILABLE",
      `No JetStream answers on ${quote(this.prefix)} at ${target.label}. Check that it is up, and the domain or API prefix.`,
    );
  }
}
