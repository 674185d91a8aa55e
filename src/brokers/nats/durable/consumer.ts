import { AckPolicy, type ConsumerConfig, type ConsumerInfo, DeliverPolicy, millis, nanos } from "nats";
import { Retention } from "../../../../gen/natsbridge/v1/inspect_pb.js";
import { DurableMode, type Source as SourceSpec } from "../../../../gen/natsbridge/v1/source_pb.js";
import { boundedMs } from "../../../connection/target.js";
import type { Access } from "../../../model/access.js";
import type { Place } from "../../../parsing/position.js";
import { formatTime } from "../../../parsing/time.js";
import { BridgeError, quote } from "../../../protocol/error.js";
import { anyOverlap, createMatcher, simplify } from "../../../subjects/filter.js";
import { createConsumer, filterConfig } from "../consumer/consumers.js";
import type { JetStreamApi } from "../jetstream/api.js";
import { awaitStart, refuseTimeAsSequence, requireWithinStream } from "../jetstream/start.js";
import { ensureStream, existingStream, requireReachable } from "../jetstream/stream.js";
import type { StreamView } from "../jetstream/stream-view.js";

/** The server's default of 1,000 unacknowledged messages would cap every batch at that. */
const DEFAULTS = { ack_wait: nanos(30_000), max_ack_pending: 100_000 };

/** Binds to, creates or updates the consumer behind a durable source. */
export class Durable {
  /** Only what the caller asked for, which an existing consumer must match. */
  private readonly wanted: Pick<
    Partial<ConsumerConfig>,
    "ack_wait" | "max_ack_pending" | "max_batch" | "inactive_threshold"
  >;

  constructor(
    readonly spec: SourceSpec,
    readonly access: Access,
  ) {
    const { ackWait, maxInFlight, maxBatch, inactiveThreshold } = spec.durableSettings ?? {};
    const year = 365 * 86_400_000;
    this.wanted = {
      ...(ackWait && { ack_wait: nanos(boundedMs("ack wait", ackWait, 0, [1000, year])) }),
      ...(inactiveThreshold && {
        inactive_threshold: nanos(boundedMs("inactive threshold", inactiveThreshold, 0, [1000, year])),
      }),
      ...(maxInFlight ? { max_ack_pending: maxInFlight } : {}),
      ...(maxBatch ? { max_batch: maxBatch } : {}),
    };
  }

  get exclusive(): boolean {
    return this.spec.durableSettings?.exclusive ?? false;
  }

  get acknowledged(): boolean {
    return !this.spec.durableSettings?.ackNone;
  }

  /** Everything that `ensure` would refuse and that can be known without creating anything. Returns the consumer, if it looked for one and found it. */
  async check(api: JetStreamApi, position: Place | undefined): Promise<ConsumerInfo | undefined> {
    await refuseTimeAsSequence(api, this.spec, position);
    if (!this.spec.streamSetup?.create) return (await this.inspect(api)).existing;
    const view = await existingStream(api, this.spec.stream, this.spec.subjects);
    // Only the consumer can show that JetStream is there at all.
    return view?.hidden ? api.findConsumer(view.name, this.spec.durable) : undefined;
  }

  async ensure(
    api: JetStreamApi,
    position: Place | undefined,
    signal: AbortSignal,
  ): Promise<{ info: ConsumerInfo; view: StreamView }> {
    await refuseTimeAsSequence(api, this.spec, position);
    const { view, filters, existing, differences } = await this.inspect(api);
    if (existing && differences.length === 0) return { info: existing, view };
    const start = existing ? undefined : requireWithinStream(view, position);
    await awaitStart(api, view, start, signal);
    const { durable, subjects } = this.spec;
    // Work queues refuse the policy. Elsewhere, a pending message that is removed would acknowledge all before it.
    const cumulative = this.exclusive && view.retention !== Retention.WORK_QUEUE && view.onlyTrims;
    const base: Partial<ConsumerConfig> = existing?.config ?? {
      durable_name: durable,
      ack_policy: cumulative ? AckPolicy.All : this.acknowledged ? AckPolicy.Explicit : AckPolicy.None,
      ...startConfig(start),
    };
    const filtering = subjects.length > 0 && {
      filter_subject: undefined,
      filter_subjects: undefined,
      ...filterConfig(filters),
    };
    const defaults = existing || !this.acknowledged ? {} : DEFAULTS;
    const config = { ...base, ...this.wanted, ...filtering };
    return { info: await createConsumer(api, { stream: view.name, name: durable, defaults, config, signal }), view };
  }

  /** Checks the caller's right to the durable's messages, and returns the filters that select them. It creates nothing. */
  async authorise(
    api: JetStreamApi,
  ): Promise<{ view: StreamView; filters: string[]; existing: ConsumerInfo | undefined }> {
    const { stream, subjects, streamSetup } = this.spec;
    const setup = streamSetup && { ...streamSetup, create: false };
    const view = await ensureStream(api, { name: stream, subjects, setup, mayBeHidden: true });
    const existing = await this.findAllowed(api, view, subjects);
    return { view, filters: existing ? filtersOf(existing.config) : subjects, existing };
  }

  /** Reading a durable takes messages from its other readers, so the caller must be allowed all of them. */
  private async findAllowed(api: JetStreamApi, view: StreamView, filters: string[]): Promise<ConsumerInfo | undefined> {
    const existing = await api.findConsumer(view.name, this.spec.durable);
    const reached = existing ? filtersOf(existing.config) : filters;
    const subjects = reached.length > 0 ? reached : view.holds;
    this.access.requireAllGranted(subjects);
    for (const subject of subjects) this.access.require(subject);
    return existing;
  }

  private async inspect(
    api: JetStreamApi,
  ): Promise<{ view: StreamView; filters: string[]; existing: ConsumerInfo | undefined; differences: string[] }> {
    const { stream, subjects, streamSetup, durable, durableSettings } = this.spec;
    const view = await ensureStream(api, { name: stream, subjects, setup: streamSetup, mayBeHidden: true });
    await requireReachable(api, view, subjects);
    const filters = this.filtersFor(api, view);
    const existing = await this.findAllowed(api, view, filters);
    if (!existing) {
      if (durableSettings?.mode !== DurableMode.BIND) return { view, filters, existing, differences: [] };
      throw new BridgeError(
        "DURABLE_NOT_FOUND",
        `Stream ${quote(view.name)} has no durable ${quote(durable)}. Create it, or let the bridge do so.`,
      );
    }
    this.requireUsable(existing.config);
    const differences = this.differences(existing.config, filters, view);
    if (differences.length > 0 && durableSettings?.mode !== DurableMode.UPDATE) {
      throw this.conflict(`${differences.join("; ")}. Leave those settings out, or set durableMode to update`);
    }
    return { view, filters, existing, differences };
  }

  private filtersFor(api: JetStreamApi, view: StreamView): string[] {
    const filters = simplify(this.spec.subjects);
    const oldServer = !api.link.takesSeveralFilters;
    const awkward = filters.length > 1 ? oldServer || anyOverlap(filters) : oldServer;
    if (awkward && view.holds.every(createMatcher(filters))) return [];
    if (!awkward || filters.length <= 1) return filters;
    const cause = oldServer
      ? `needs nats-server 2.10, and this is ${api.link.version}`
      : "needs filters that do not overlap";
    throw new BridgeError(
      "BROKER_REFUSED",
      `A durable with several subjects ${cause}. Use one filter for each durable.`,
    );
  }

  private requireUsable(config: ConsumerConfig): void {
    if (config.deliver_subject) throw this.conflict("it is a push consumer. Use a pull consumer");
    if ("priority_groups" in config) throw this.conflict("it has priority groups. Use another durable");
    if (config.headers_only) throw this.conflict("it delivers no payloads. Use another durable");
    const policy = this.acknowledged ? AckPolicy.Explicit : AckPolicy.None;
    if (config.ack_policy === AckPolicy.All && this.acknowledged) {
      if (this.exclusive) return;
      throw this.conflict(
        "its ack policy is all, which suits only a single reader. Set exclusive, or use another durable",
      );
    }
    if (config.ack_policy !== policy) {
      throw this.conflict(
        `its ack policy is ${config.ack_policy}, not ${policy}, and cannot change. Use another durable`,
      );
    }
  }

  private differences(config: ConsumerConfig, filters: string[], view: StreamView): string[] {
    const differences = Object.entries(this.wanted).flatMap(([key, value]) => {
      const actual = config[key as keyof typeof this.wanted] ?? 0;
      const show = (number: number): string => (key.startsWith("max_") ? String(number) : `${millis(number)} ms`);
      return actual === value ? [] : `its ${key} is ${show(actual)}, not ${show(value)}`;
    });
    const describe = (list: string[]): string =>
      list.length === 0 || view.holds.every(createMatcher(list)) ? "everything" : quote(list.toSorted().join(","));
    const [actual, wanted] = [describe(filtersOf(config)), describe(filters)];
    // Where the stream's own subjects are hidden, the caller's may well be all of them.
    const unknowable = view.hidden && filtersOf(config).length === 0;
    if (this.spec.subjects.length > 0 && actual !== wanted && !unknowable)
      differences.push(`it reads ${actual}, not ${wanted}`);
    return differences;
  }

  private conflict(cause: string): BridgeError {
    return new BridgeError("DURABLE_CONFLICT", `Durable ${quote(this.spec.durable)} exists, but ${cause}.`);
  }
}

export function filtersOf(config: ConsumerConfig): string[] {
  return config.filter_subjects ?? (config.filter_subject ? [config.filter_subject] : []);
}

function startConfig(position: Place | undefined): Partial<ConsumerConfig> {
  switch (position?.kind) {
    case "latest":
      return { deliver_policy: DeliverPolicy.New };
    case "last":
      return { deliver_policy: DeliverPolicy.Last };
    case "sequence":
      return { deliver_policy: DeliverPolicy.StartSequence, opt_start_seq: position.sequence };
    case "time":
      return {
        deliver_policy: DeliverPolicy.StartTime,
        opt_start_time: formatTime(position.nanos > 0n ? position.nanos : 0n),
      };
    default:
      return { deliver_policy: DeliverPolicy.All };
  }
}

/** With max_deliver, each message that is taken spends one of its deliveries. */
export function limitsDeliveries(config: ConsumerConfig): boolean {
  return (config.max_deliver ?? 0) > 0;
}
