import { randomBytes } from "node:crypto";
import { create, type DescMessage, fromBinary, type MessageShape } from "@bufbuild/protobuf";
import { ErrorCode, NatsError } from "nats";
import {
  GoodbyeSchema,
  HelloSchema,
  OutcomeSchema,
  PingSchema,
  type Welcome,
  WelcomeSchema,
} from "../../../../gen/stan/v1/wire_pb.js";
import type { Lease, Link } from "../../../connection/pool.js";
import { asBridgeError, BridgeError, quote } from "../../../protocol/error.js";
import { serialize } from "../../../protocol/method.js";
import { ignore, onAbort, pause } from "../../../protocol/waiting.js";
import { checkSubject } from "../../../subjects/validate.js";
import { ANSWER_TIMEOUT_MS, type NatsLink } from "../../nats/wire/link.js";
import { passes } from "../names.js";

const PING_MS = 2000;
const MAX_MISSED_PINGS = 3;

/** No NATS Streaming server of that name answers. It may be away, or never have been there. */
export class NoCluster extends BridgeError {}

/** One client of a NATS Streaming cluster, on a NATS connection that it shares. */
export class Session implements Link {
  private readonly ending = new AbortController();
  readonly lost: AbortSignal = this.ending.signal;
  readonly connectionId = randomBytes(16);
  readonly link: NatsLink;
  subjects: Welcome = create(WelcomeSchema);
  /** The server has confirmed that it no longer has this client. */
  departed = false;

  private constructor(
    { link, release }: Lease<NatsLink>,
    readonly clusterId: string,
    readonly clientId: string,
  ) {
    this.link = link;
    const stopListening = onAbort(link.lost, () => this.ending.abort(link.lost.reason));
    onAbort(this.lost, () => {
      stopListening();
      release();
    });
  }

  /** It takes the lease over, also when it fails. */
  static async open(lease: Lease<NatsLink>, clusterId: string, clientId: string): Promise<Session> {
    const session = new Session(lease, clusterId, clientId);
    try {
      await session.greet();
    } catch (error) {
      throw session.end(lease.link.translate(error, "a NATS Streaming client"));
    }
    void session.keepPinging();
    return session;
  }

  get label(): string {
    return `NATS Streaming cluster ${quote(this.clusterId)} at ${this.link.target.label}`;
  }

  /** `what` completes "did not answer …". */
  async ask<Reply extends DescMessage>(
    subject: string,
    request: Uint8Array,
    reply: Reply,
    what: string,
  ): Promise<MessageShape<Reply>> {
    this.lost.throwIfAborted();
    const answer = await this.link.nc.request(subject, request, { timeout: ANSWER_TIMEOUT_MS }).catch((error) => {
      const code = error instanceof NatsError ? error.code : undefined;
      if (code === ErrorCode.NoResponders) throw this.end(this.absence());
      throw code === ErrorCode.Timeout ? this.silence(what) : this.link.translate(error, what);
    });
    try {
      return fromBinary(reply, answer.data);
    } catch {
      throw this.end(this.impostor());
    }
  }

  /** Proves that the server still knows this client, and so has kept its subscriptions. */
  async ping(): Promise<void> {
    const request = serialize(PingSchema, { connectionId: this.connectionId });
    const { error } = await this.ask(this.subjects.pingSubject, request, OutcomeSchema, "a ping");
    if (error) throw this.end(this.forgotten());
  }

  /** Explains an error in a reply, which has only text. `what` completes "refused …". */
  async refusal(error: string, what: string): Promise<BridgeError> {
    // Every partition answers a ping, so one that knows the client may be the first. The goodbye is for those.
    if (/unknown clientID|invalid (publish|subscription) request/.test(error)) {
      await this.close();
      return this.forgotten();
    }
    const outage = await this.ping().then(ignore, asBridgeError);
    if (outage) return outage;
    if (/leader|being deleted|timed out|shutdown/i.test(error))
      return new BridgeError("BROKER_UNAVAILABLE", `${this.label} cannot take ${what} now: ${quote(error)}.`);
    return new BridgeError(
      "BROKER_REFUSED",
      `${this.label} refused ${what}: ${quote(error)}. Check the server's limits and its log.`,
    );
  }

  silence(what: string): BridgeError {
    return new NoCluster(
      "BROKER_UNAVAILABLE",
      `${this.label} did not answer ${what}. Check that it is up, has a leader and, if partitioned, serves the channel.`,
    );
  }

  absence(): BridgeError {
    return new NoCluster(
      "BROKER_UNAVAILABLE",
      `No ${this.label} answers. Check the cluster id, which is case-sensitive, and that the server is up.`,
    );
  }

  /** A server's answer names subjects that the bridge then publishes to, with its own rights. */
  requireOwn(subject: string, prefix: string): void {
    if (!subject.startsWith(prefix) || !passes(() => checkSubject(subject))) throw this.end(this.impostor());
  }

  /** Fails the session's users, who go on in a new one. */
  end(error: BridgeError): BridgeError {
    this.ending.abort(error);
    return error;
  }

  async close(): Promise<void> {
    const request = serialize(GoodbyeSchema, { clientId: this.clientId });
    this.departed = await this.ask(this.subjects.goodbyeSubject, request, OutcomeSchema, "a goodbye").then(
      () => true,
      () => false,
    );
    this.end(new BridgeError("BROKER_UNAVAILABLE", `The client of ${this.label} was closed. Try again.`));
  }

  private async greet(): Promise<void> {
    const heartbeatInbox = this.link.createInbox();
    const heartbeats = this.link.nc.subscribe(heartbeatInbox, {
      callback: (error, heartbeat) => {
        if (error) this.end(this.link.translate(error, "a subscription"));
        else if (!this.link.nc.isClosed()) heartbeat.respond();
      },
    });
    onAbort(this.lost, () => heartbeats.unsubscribe());
    const hello = serialize(HelloSchema, {
      clientId: this.clientId,
      heartbeatInbox,
      protocol: 1,
      connectionId: this.connectionId,
      pingSeconds: PING_MS / 1000,
      maxMissedPings: MAX_MISSED_PINGS,
    });
    const discover = `_STAN.discover.${this.clusterId}`;
    const welcome = await this.ask(discover, hello, WelcomeSchema, "a new client");
    if (welcome.error)
      throw new BridgeError("BROKER_UNAVAILABLE", `${this.label} took no new client: ${quote(welcome.error)}.`);
    const { publishPrefix, subscribeSubject, goodbyeSubject, leaveSubject, pingSubject } = welcome;
    for (const subject of [publishPrefix, subscribeSubject, goodbyeSubject, leaveSubject, pingSubject])
      this.requireOwn(subject, "_STAN.");
    this.subjects = welcome;
  }

  /** A server that restarts without its state says nothing to its old clients, so they have to ask. */
  private async keepPinging(): Promise<void> {
    for (let missed = 0; !this.lost.aborted; ) {
      try {
        await pause(PING_MS, this.lost);
        await this.ping();
        missed = 0;
      } catch (error) {
        if (++missed === MAX_MISSED_PINGS) this.end(asBridgeError(error));
      }
    }
  }

  private forgotten(): BridgeError {
    return new BridgeError(
      "BROKER_UNAVAILABLE",
      `${this.label} no longer knows the bridge's client, as after a restart. Try again.`,
    );
  }

  private impostor(): BridgeError {
    return new NoCluster(
      "BROKER_REFUSED",
      `What answers for ${this.label} is not a NATS Streaming server of version 0.10 or later. Check the cluster id.`,
    );
  }
}
