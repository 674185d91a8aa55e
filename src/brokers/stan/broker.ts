import { EnvelopePart } from "../../../gen/natsbridge/v1/envelope_pb.js";
import type { FindChannelsRequest } from "../../../gen/natsbridge/v1/inspect_pb.js";
import type { Sink } from "../../../gen/natsbridge/v1/publish_pb.js";
import type { Source as SourceSpec } from "../../../gen/natsbridge/v1/source_pb.js";
import type { Broker, BrokerContext, SinkKind, SourceKind } from "../../model/broker.js";
import type { Call } from "../../model/call.js";
import type { Publisher } from "../../model/publisher.js";
import type { Place } from "../../parsing/position.js";
import { invalidOption } from "../../protocol/error.js";
import type { NatsBroker } from "../nats/broker.js";
import { findChannels, streamTaking } from "./choice.js";
import { examine } from "./examination.js";
import { planGroupFeed } from "./group/plan.js";
import { createChannelLog } from "./log/log.js";
import { checkChannel, checkClusterId } from "./names.js";
import { Presence } from "./presence.js";
import { createDividedPublisher } from "./publish/divided-publisher.js";
import { ChannelPublisher } from "./publish/publisher.js";
import { type Cluster, Sessions } from "./sessions.js";

/**
 * A request on these could close another's client, or have the server publish to any subject with its own
 * rights. _STAN.pub is not among them: it is harmless, and jobs may have been listening there.
 */
const RESERVED_SUBJECTS = ["discover", "sub", "unsub", "subclose", "close"].map((name) => `_STAN.${name}.>`);

/** NATS Streaming, over the connections of NATS. */
export class StanBroker implements Broker {
  readonly reservedSubjects = RESERVED_SUBJECTS;
  readonly fieldNames = {};
  /** Only requests name a cluster, so there is none to probe. */
  readonly configured = false;
  private readonly sessions: Sessions;
  private readonly presence: Presence;

  constructor(
    private readonly nats: NatsBroker,
    context: BrokerContext,
  ) {
    this.sessions = new Sessions(context.maxConnections);
    this.presence = new Presence(this.sessions);
  }

  get connections(): number {
    return this.sessions.size;
  }

  sourceKind({ clusterId, channel, durable, queueGroup, waitForCluster }: SourceSpec): SourceKind | undefined {
    if (!clusterId && !channel) return undefined;
    const isQueue = Boolean(durable || queueGroup);
    return {
      what: isQueue ? "a channel" : "a channel read without a durable or a queue group",
      fields: [
        "clusterId",
        "channel",
        "waitForCluster",
        ...(isQueue ? (["durable", "queueGroup", "durableSettings"] as const) : []),
      ],
      hasPositions: true,
      shared: isQueue,
      // Every message has the channel as its subject, and that is authorised once.
      routesBySubject: false,
      ownPart: EnvelopePart.JETSTREAM,
      open: (spec, call) => {
        const cluster = this.clusterToRead(spec, call);
        const source = isQueue
          ? planGroupFeed(this.sessions, cluster, spec)
          : createChannelLog(this.sessions, cluster, spec.channel, call.signal);
        return waitForCluster ? { ...source, check: () => Promise.resolve() } : source;
      },
      awaitSource: async (spec, call, start) => (waitForCluster ? this.awaitChannel(spec, call, start) : start),
      examine: (spec, call, report) =>
        examine(this.sessions, this.clusterToRead(spec, call), channel, call.access, report),
    };
  }

  sinkKind(sink: Sink): SinkKind | undefined {
    const { clusterId, channel, streamSetup } = sink;
    if (!clusterId && !channel)
      return streamSetup?.fallbackFor ? this.fallbackKind(sink, streamSetup.fallbackFor) : undefined;
    return {
      routesBySubject: !channel,
      check: (_, call) => this.checkSink(sink, call),
      open: (_, call) => this.openPublisher(sink, this.cluster(sink, call), call),
    };
  }

  findChannels(request: FindChannelsRequest, call: Call): ReturnType<typeof findChannels> {
    return findChannels(this.sessions, this.cluster(request, call), request.subjects, call.access);
  }

  probe(): Promise<string> {
    return this.nats.probe();
  }

  close(): Promise<void> {
    return this.sessions.close();
  }

  /**
   * What the channel stored during the wait is new to a reader that starts at `latest`. A durable that could not be
   * made during the outage must not miss what came while its job was stopped, so it starts where the outage began.
   */
  private async awaitChannel(spec: SourceSpec, call: Call, start: Place | undefined): Promise<Place | undefined> {
    const cluster = this.cluster(spec, call);
    const began = BigInt(Date.now()) * 1_000_000n;
    const waited = await this.presence.awaitCluster(cluster, call.signal);
    if (start?.kind !== "latest") return start;
    const outage = spec.durable ? (await streamTaking(cluster.nats, spec.channel)).created : undefined;
    const nanos = outage ?? (waited ? began : undefined);
    return nanos === undefined ? start : { kind: "time", nanos };
  }

  /** JetStream until the cluster answers. From then on, an outage is waited out like any other. */
  private fallbackKind(sink: Sink, clusterId: string): SinkKind {
    const streams = this.nats.sinkKind(sink);
    return {
      ...streams,
      open: async (_, call) => {
        const cluster = this.cluster({ ...sink, clusterId }, call);
        const found = this.sessions.hasAnswered(cluster) || (await this.presence.answers(cluster));
        return found ? this.openPublisher(sink, cluster, call) : streams.open(sink, call);
      },
    };
  }

  private checkSink(sink: Sink, call: Call): void {
    const { clusterId, channel, streamSetup } = sink;
    checkClusterId(clusterId);
    const stray = (["stream", "bucket", "address"] as const).find((field) => sink[field]);
    if (stray) throw invalidOption(`${stray} does not apply to NATS Streaming. Remove it, or clusterId and channel.`);
    if (streamSetup && (channel || streamSetup.create || !streamSetup.findBySubject))
      throw invalidOption("createStream, or a setting of a new stream, does not apply to NATS Streaming. Remove it.");
    if (streamSetup) this.nats.sinkKind(sink).check(sink, call);
    if (!channel) return;
    if (sink.subjectRules.length > 0)
      throw invalidOption("With a cluster, subjects name the channels to publish to. Set those or channel, not both.");
    checkChannel(clusterId, channel);
    call.access.require(channel);
  }

  private async openPublisher(sink: Sink, cluster: Cluster, call: Call): Promise<Publisher> {
    const channels = new ChannelPublisher(await this.sessions.acquire(cluster), sink.channel);
    if (!sink.streamSetup) return channels;
    return createDividedPublisher(
      channels,
      () => this.nats.sinkKind(sink).open(sink, call),
      async (subject) => (await streamTaking(cluster.nats, subject)).kind === "ordinary",
    );
  }

  private clusterToRead(spec: SourceSpec, call: Call): Cluster {
    checkClusterId(spec.clusterId);
    if (!spec.channel) throw invalidOption("Name the channel to read from that cluster, in channel or --channel.");
    checkChannel(spec.clusterId, spec.channel);
    call.access.require(spec.channel);
    return this.cluster(spec, call);
  }

  private cluster({ connection, clusterId }: SourceSpec | Sink | FindChannelsRequest, call: Call): Cluster {
    return this.sessions.cluster(this.nats.endpoint(connection, call), clusterId);
  }
}
