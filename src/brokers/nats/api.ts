import { type ConsumerConfig, type ConsumerInfo, ErrorCode, NatsError, type StreamConfig, type StreamInfo } from "nats";
import { BridgeError, quote } from "../../protocol/error.js";
import { textOf } from "../../protocol/exact-text.js";
import { asDelivery, type Delivery } from "./wire/delivery.js";
import { ANSWER_TIMEOUT_MS, type NatsLink } from "./wire/link.js";
import { MissingRight } from "./wire/rights.js";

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

export const DEFAULT_API_PREFIX = "$JS.API";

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

/** JetStream's own no, which some callers can work around. */
export class Refusal extends BridgeError {
  constructor(
    readonly failure: ApiFailure,
    what: string,
  ) {
    super("BROKER_REFUSED", `JetStream refused to ${what}: ${quote(failure.description)} (${failure.err_code ?? 0}).`);
  }
}

/** Explains a refusal in a JetStream reply. `what` completes "JetStream refused to …". */
export function refusal(failure: ApiFailure, what: string): BridgeError {
  const { err_code = 0, description } = failure;
  if (CODE.transient.includes(err_code) || /store is closed|shutting down|not leader/i.test(description)) {
    return new BridgeError("BROKER_UNAVAILABLE", `JetStream cannot ${what} now: ${quote(description)}.`);
  }
  const refused = new Refusal(failure, what);
  if (!CODE.notEnabled.includes(err_code)) return refused;
  return new MissingRight(refused.reason, `${refused.message} Enable JetStream for the server and the account.`);
}

/** Servers take a request to create a consumer on any of these, and operators grant any one of them. */
export function creationPaths(stream: string, name: string, config: Partial<ConsumerConfig>): string[] {
  return [
    `CONSUMER.CREATE.${stream}.${name}`,
    ...(config.filter_subject ? [`CONSUMER.CREATE.${stream}.${name}.${config.filter_subject}`] : []),
    config.durable_name ? `CONSUMER.DURABLE.CREATE.${stream}.${name}` : `CONSUMER.CREATE.${stream}`,
  ];
}

/** An account's use and limits, for all its streams or for those with one number of replicas. Below 1 is no limit. */
export interface AccountTier {
  storage: number;
  memory: number;
  limits: {
    max_storage: number;
    max_memory: number;
    max_consumers: number;
    max_bytes_required?: boolean;
    storage_max_stream_bytes?: number;
    memory_max_stream_bytes?: number;
  };
}

/** The JetStream requests that the bridge makes. Names must have been validated. */
export class JetStreamApi {
  constructor(
    readonly link: NatsLink,
    readonly prefix: string,
    /** Nothing has worked yet, so a server without JetStream is a mistake. Later it may be an outage behind that server. */
    private readonly firstContact = false,
  ) {}

  /** It is another account's, of whose subjects this one may have imported only some. */
  get imported(): boolean {
    return !/^\$JS\.([^.]+\.)?API$/.test(this.prefix);
  }

  /** The domain that the prefix stands for, unless only JetStream itself could say. */
  get domain(): string | undefined {
    if (this.imported) return undefined;
    const { jetstream, domain = "" } = this.link.server;
    return this.prefix === DEFAULT_API_PREFIX ? (jetstream ? domain : undefined) : this.prefix.split(".")[1];
  }

  /** An import or a leaf link lies on the way, where a missing right shows only as silence. */
  get indirect(): boolean {
    return this.domain === undefined || !this.link.hostsDomain(this.domain);
  }

  /** The result of the first of these ways that the user has the rights for. */
  either<T>(task: string, ...ways: Array<() => Promise<T>>): Promise<T> {
    return this.link.ways.take(`${this.prefix} ${task}`, ways);
  }

  accountInfo(): Promise<AccountTier & { streams: number; tiers?: Record<string, AccountTier> }> {
    return this.require("INFO", undefined, "describe the account");
  }

  /** What applies to streams with so many replicas. Undefined if the user may not ask. */
  async accountTier(replicas: number): Promise<AccountTier | undefined> {
    const account = await this.accountInfo().catch((error) =>
      error instanceof MissingRight ? undefined : Promise.reject(error),
    );
    return account?.tiers?.[`R${replicas}`] ?? account;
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
    const { filter_subject: filter, durable_name: durable } = config;
    const body = { stream_name: stream, config: { ...config, name } };
    const what = `create a consumer on stream ${quote(stream)}`;
    return this.either(
      `create ${stream} ${durable} ${filter}`,
      ...creationPaths(stream, name, config).map((path) => () => this.require<ConsumerInfo>(path, body, what)),
    );
  }

  async consumerNames(stream: string): Promise<string[]> {
    const what = `list the consumers of stream ${quote(stream)}`;
    return (
      (await this.require<{ consumers: string[] | null }>(`CONSUMER.NAMES.${stream}`, undefined, what)).consumers ?? []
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
      if (error instanceof NatsError && error.code === ErrorCode.NoResponders) throw this.noAnswer(path);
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

  /** Across an import or a leaf link, a subject that is not let through looks like an outage. */
  private noAnswer(path: string): BridgeError {
    const { target } = this.link;
    const absent = `No JetStream answers on ${quote(this.prefix)} at ${target.label}`;
    const passage = `${quote(path)} ${this.imported ? "is exported and imported" : "passes any leaf link"}`;
    if (!this.indirect) return new BridgeError("BROKER_UNAVAILABLE", `${absent}. Check that it is up.`);
    if (this.prefix !== DEFAULT_API_PREFIX)
      return new MissingRight(
        "BROKER_UNAVAILABLE",
        `${absent}. Check that it is up, the domain or API prefix, and that ${passage}.`,
      );
    return new MissingRight(
      this.firstContact ? "BROKER_REFUSED" : "BROKER_UNAVAILABLE",
      `NATS at ${target.label} has no JetStream, and reaches none. Start the server with -js. If its cluster or hub ` +
        `has one, check that it is up, the hub's domain, and that ${passage}.`,
    );
  }
}
