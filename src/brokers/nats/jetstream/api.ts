import type { ConsumerConfig, ConsumerInfo, StreamConfig, StreamInfo, JetStreamUsageAccountLimits as Tier } from "nats";
import { parseJson } from "../../../codec/json.js";
import { quote } from "../../../protocol/error.js";
import { contentOf } from "../wire/internals.js";
import { ANSWER_TIMEOUT_MS } from "../wire/link.js";
import { unlessMissingRight } from "../wire/rights.js";
import { ApiChannel, NoJetStream } from "./channel.js";
import { CODE } from "./refusal.js";

const BASE64_GROWTH = 4 / 3;

/** With its headers and payload in Base64. */
export interface StoredMessage {
  subject: string;
  seq: number;
  time: string;
  hdrs?: string;
  data?: string;
}

/** Servers take a request to create a consumer on any of these, and operators grant any one of them. */
export function creationPaths(stream: string, name: string, config: Partial<ConsumerConfig>): string[] {
  return [
    `CONSUMER.CREATE.${stream}.${name}`,
    ...(config.filter_subject ? [`CONSUMER.CREATE.${stream}.${name}.${config.filter_subject}`] : []),
    config.durable_name ? `CONSUMER.DURABLE.CREATE.${stream}.${name}` : `CONSUMER.CREATE.${stream}`,
  ];
}

/** The JetStream requests that the bridge makes. Names must have been validated. */
export class JetStreamApi extends ApiChannel {
  accountInfo(): Promise<Tier & { tiers?: Record<string, Tier> }> {
    return this.require("INFO", undefined, "describe the account");
  }

  /** What applies to streams with so many replicas. Below 1 is no limit. Undefined if the user may not ask. */
  async accountTier(replicas: number): Promise<Tier | undefined> {
    const account = await this.accountInfo().catch((error) =>
      error instanceof NoJetStream ? undefined : unlessMissingRight(error),
    );
    return account?.tiers?.[`R${replicas}`] ?? account;
  }

  findStream(stream: string): Promise<StreamInfo | undefined> {
    return this.request(`STREAM.INFO.${stream}`, undefined, `describe stream ${quote(stream)}`, CODE.streamNotFound);
  }

  /** Whether a stream has a message that matches. The offset leaves the subjects themselves out of the answer. */
  async holdsSubject(stream: string, filter: string): Promise<boolean> {
    const info = await this.request<{ total?: number }>(
      `STREAM.INFO.${stream}`,
      { subjects_filter: filter, offset: 2 ** 31 - 1 },
      `describe stream ${quote(stream)}`,
      CODE.streamNotFound,
    );
    return Boolean(info?.total);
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

  /** An update replaces every setting, so those that this release does not know, and all digits, go back as they came. */
  async updateMetadata(
    stream: string,
    change: (present: Record<string, string>) => Record<string, string>,
  ): Promise<void> {
    const what = `update stream ${quote(stream)}`;
    const info = await this.request<StreamInfo>(`STREAM.INFO.${stream}`, undefined, what, undefined, parseJson);
    await this.require(
      `STREAM.UPDATE.${stream}`,
      { ...info?.config, metadata: change(info?.config.metadata ?? {}) },
      what,
    );
  }

  async streamsTaking(subject: string): Promise<string[]> {
    return (
      (await this.require<{ streams: string[] | null }>("STREAM.NAMES", { subject }, "list streams")).streams ?? []
    );
  }

  listStreams(offset: number): Promise<{ streams: StreamInfo[] | null; total: number; limit: number }> {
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
  getDirect(stream: string, seq: number, expectedBytes: number): Promise<ReturnType<typeof contentOf>> {
    const { link } = this;
    return link.within("lookups", [expectedBytes, 0], () =>
      link.nc
        .request(`${this.prefix}.DIRECT.GET.${stream}`, JSON.stringify({ seq }), { timeout: ANSWER_TIMEOUT_MS })
        .then(contentOf, (error) => Promise.reject(link.translate(error, `a request to read ${quote(stream)}`))),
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
    if (info && !(await this.isLeaders(info))) throw this.link.silence(`a request to ${what}`);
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

  /**
   * Without a leader a follower answers, and its state may be behind. A member that is starting
   * answers even beside a leader, with no cluster and every count zero, as a lone server does of a new consumer.
   */
  private async isLeaders({ cluster, delivered, num_pending, stream_name }: ConsumerInfo): Promise<boolean> {
    if (cluster) return Boolean(cluster.leader) || !cluster.replicas?.length;
    if (delivered.consumer_seq > 0 || num_pending > 0) return true;
    const clustered = await this.either(
      `view ${stream_name}`,
      async () => ((await this.findStream(stream_name))?.config.num_replicas ?? 1) > 1,
      async () => !this.indirect && Boolean(this.link.server.connect_urls?.length),
    );
    return !clustered;
  }

  private async require<T>(path: string, body: object | undefined, what: string): Promise<T> {
    return (await this.request<T>(path, body, what)) as T;
  }
}
