import { AckPolicy, type ConsumerInfo, DeliverPolicy } from "nats";
import { Retention } from "../../../../gen/natsbridge/v1/inspect_pb.js";
import type { Source as SourceSpec } from "../../../../gen/natsbridge/v1/source_pb.js";
import type { Report } from "../../../model/broker.js";
import type { Call } from "../../../model/call.js";
import { BridgeError, quote } from "../../../protocol/error.js";
import { ignore } from "../../../protocol/waiting.js";
import { createConsumer, throwAwayDefaults, throwAwayName } from "../consumer/consumers.js";
import { Puller, REFUSED_PULL } from "../consumer/puller.js";
import { Durable } from "../durable/consumer.js";
import { mayFetch } from "../durable/stored.js";
import type { NatsEndpoint } from "../endpoint.js";
import { creationPaths, type JetStreamApi } from "../jetstream/api.js";
import { notInStream, viewStream } from "../jetstream/stream.js";
import type { StreamView } from "../jetstream/stream-view.js";
import { onlySubjectFor } from "../log/log-index.js";
import { Destination } from "../publish/destination.js";
import { isAnswered, mayPublish, trace } from "../wire/dry-run.js";
import { ANSWER_TIMEOUT_MS, type NatsLink } from "../wire/link.js";
import { denied, MissingRight } from "../wire/rights.js";
import { describeConsumer, describeStream, requireRoomForDurable, requireRoomForMessages } from "./capacity.js";

const INACTIVE_MS = 10_000;

export async function examineJetStream(api: JetStreamApi): Promise<string> {
  try {
    const { streams, limits } = await api.accountInfo();
    const sized = limits.max_bytes_required ? " A new stream needs streamMaxBytes." : "";
    const count = api.access.limited ? "" : `, with ${streams} streams`;
    return `JetStream answers on ${api.prefix}${count}.${sized}`;
  } catch (error) {
    if (!(error instanceof MissingRight && error.reason === "BROKER_DENIED")) throw error;
    return "The NATS user may not describe its account, which no job needs. Name a stream to check what one does.";
  }
}

export async function examine(nats: NatsEndpoint, spec: SourceSpec, call: Call, report: Report): Promise<void> {
  if (!(await report("nats", () => nats.use(({ link }) => link.describe())))) return;
  await nats.first(async (api) => {
    const examination = new Examination(api, spec, call, report);
    await (spec.stream ? examination.ofStream() : examination.ofSubjects());
  });
}

/** The checks of one source. Each names what its step lacks, and none takes or stores a message. */
class Examination {
  constructor(
    private readonly api: JetStreamApi,
    private readonly spec: SourceSpec,
    private readonly call: Call,
    private readonly report: Report,
  ) {}

  async ofSubjects(): Promise<void> {
    const { spec, api } = this;
    await this.reading("subscribe", async () => {
      // Outside any queue group, so that it takes no message from one.
      for (const subject of spec.subjects) await trySubscription(api.link, subject);
      return `The NATS user may subscribe to ${quote(spec.subjects.join(", "))}.`;
    });
    await this.report("publish", () => this.tryPublishing(spec.subjects));
  }

  async ofStream(): Promise<void> {
    const { api, spec, report } = this;
    let view: StreamView | undefined;
    await report("stream", async () => {
      view = await viewStream(api, spec.stream, { mayBeHidden: true });
      return this.describe(view);
    });
    if (!view) return;
    const found = view;
    if (spec.durable) await this.ofDurable(found);
    else if (found.retention === Retention.LIMITS) await this.ofLog(found);
    await report("publish", () => this.tryStoring(found));
  }

  private async describe(view: StreamView): Promise<string> {
    const { api, spec } = this;
    if (view.hidden && spec.durable)
      return "The NATS user may not describe it, so what its limits remove ahead of a filtered durable goes unreported.";
    // This fails, and names the right.
    if (view.hidden) await viewStream(api, view.name);
    const queue = view.retention === Retention.LIMITS || spec.durable ? "" : " Name a durable to check reading it.";
    return (await describeStream(api, view)) + queue;
  }

  private async ofLog(view: StreamView): Promise<void> {
    const { api, spec, call } = this;
    const [stream, name] = [view.name, throwAwayName()];
    let created = false;
    await this.reading("consumer", async () => {
      // It may be an interest stream, from which a consumer would remove messages.
      if (view.hidden) return this.requireCreation(name);
      if (spec.subjects.length === 0) call.access.requireAllGranted(view.holds);
      const defaults = throwAwayDefaults(INACTIVE_MS);
      const ways = [...new Set([this.onlySubject, onlySubjectFor(spec.subjects, view)])].map((filter) => () => {
        const config = { deliver_policy: DeliverPolicy.All, headers_only: true, filter_subject: filter };
        return createConsumer(api, { stream, name, defaults, config, signal: call.signal });
      });
      const info = await api.either(`examine ${stream} ${spec.subjects.join()}`, ...ways);
      created = true;
      return `A throw-away consumer can be made.${describeConsumer(info)}`;
    });
    await this.reading("pull", async () => {
      if (!created) return this.requireRight(`${api.prefix}.CONSUMER.MSG.NEXT.${stream}.${name}`);
      // An export that allows one reply for each request passes the first message, and no more.
      const puller = new Puller(api, { stream, name }, ignore);
      await puller.pull({ messages: 2, bytes: Infinity, oversize: false, waitMs: 50 }).finally(() => puller.close());
      return "Pulls are answered.";
    });
    if (created)
      await this.reading("clean-up", () => api.deleteConsumer(stream, name).then(() => "It can be deleted."));
  }

  private async ofDurable(view: StreamView): Promise<void> {
    const { api, spec, call } = this;
    const stream = view.name;
    const pair = `${stream}.${spec.durable}`;
    let existing: ConsumerInfo | undefined;
    await this.reading("durable", async () => {
      existing = await new Durable(spec, call.access).check(api, undefined);
      if (existing) return `It exists.${describeConsumer(existing)}`;
      await requireRoomForDurable(api, view, spec.subjects.length > 0);
      return `It does not exist yet. ${await this.requireCreation(spec.durable)}`;
    });
    const reach = (subject: string, request: string): Promise<string> =>
      existing ? requireAnswer(api.link, subject, request) : this.requireRight(subject);
    // The consumer refuses this pull, and there is no such message to keep alive.
    await this.reading("pull", () => reach(`${api.prefix}.CONSUMER.MSG.NEXT.${pair}`, REFUSED_PULL));
    if (existing?.config.ack_policy !== AckPolicy.None)
      await this.reading("acknowledge", () => reach(`$JS.ACK.${pair}.1.${Number.MAX_SAFE_INTEGER}.0.0.0`, "+WPI"));
    await this.reading("replay", async () => {
      if (await mayFetch(api, stream)) return "A batch can be read again if a bridge dies.";
      const subject = quote(`${api.prefix}.STREAM.MSG.GET.${stream}`);
      return `Without ${subject}, reading works, but messages may come twice if a bridge dies.`;
    });
  }

  private async tryStoring(view: StreamView): Promise<string> {
    const { api, spec, call } = this;
    call.access.requireAction("publish");
    const destination = new Destination(api, view);
    destination.window.leave();
    await requireRoomForMessages(api, view);
    const subjects = spec.subjects.length > 0 ? spec.subjects : call.access.grantedPart(view.subjects);
    if (subjects.length === 0) return "Name subjects to check publishing to them.";
    const allowed = await this.tryPublishing(subjects);
    for (const subject of subjects) {
      const doubtful = api.imported || !destination.lists(subject);
      if (!doubtful || (await trace(api.link, subject))?.taken !== false) continue;
      if (!api.imported) throw notInStream(api, view, subject);
      throw new BridgeError(
        "BROKER_DENIED",
        `Nothing in this account takes ${quote(subject)}. Import the stream's subjects, or name them as they are imported.`,
      );
    }
    return allowed;
  }

  private async tryPublishing(subjects: readonly string[]): Promise<string> {
    this.call.access.requireAction("publish");
    for (const subject of subjects) await this.requireRight(subject);
    return `The NATS user may publish to ${quote(subjects.join(", "))}.`;
  }

  /** A consumer with several filters needs the same right as one with none. */
  private get onlySubject(): string | undefined {
    return this.spec.subjects.length === 1 ? this.spec.subjects[0] : undefined;
  }

  private requireCreation(name: string): Promise<string> {
    const { api, spec } = this;
    const paths = creationPaths(spec.stream, name, { durable_name: spec.durable, filter_subject: this.onlySubject });
    const ways = paths.map((path) => () => this.requireRight(`${api.prefix}.${path}`));
    return api.either(`examine ${spec.stream} ${name}`, ...ways);
  }

  private async requireRight(subject: string): Promise<string> {
    if (!(await mayPublish(this.api.link, subject))) throw denied("publish", subject);
    return `The NATS user may publish to ${quote(subject)}.`;
  }

  private reading(check: string, run: () => Promise<string>): Promise<boolean> {
    return this.report(check, async () => {
      this.call.access.requireAction("read");
      return run();
    });
  }
}

async function requireAnswer(link: NatsLink, subject: string, request: string): Promise<string> {
  if (await isAnswered(link, subject, request, ANSWER_TIMEOUT_MS)) return `The consumer answers on ${quote(subject)}.`;
  throw new BridgeError(
    "BROKER_DENIED",
    `The consumer does not answer on ${quote(subject)}. Check that this subject is exported and imported, and passes any leaf link.`,
  );
}

async function trySubscription(link: NatsLink, subject: string): Promise<void> {
  let refusal: BridgeError | undefined;
  const subscription = link.nc.subscribe(subject, {
    callback(error) {
      if (error) refusal = link.translate(error, "a subscription");
    },
  });
  await link.flush().finally(() => subscription.unsubscribe());
  if (refusal) throw refusal;
}
