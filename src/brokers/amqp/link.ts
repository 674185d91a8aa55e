import { isIP, type Socket, connect as tcpConnect } from "node:net";
import { createSecureContext, connect as tlsConnect } from "node:tls";
import rhea, { type Connection, type ConnectionOptions, type EventContext, type Session } from "rhea";
import type { Link } from "../../connection/pool.js";
import type { Secrets } from "../../connection/secrets.js";
import type { BrokerKind, Target } from "../../connection/target.js";
import { tlsOptions } from "../../connection/tls.js";
import { BridgeError, messageOf, quote } from "../../protocol/error.js";
import { ignore, onAbort, Wakeup } from "../../protocol/waiting.js";
import { explain } from "./condition.js";
import { sessionCount } from "./internals.js";
import { asMechanisms, type Login, loginsFor } from "./sasl.js";

export const AMQP: BrokerKind = {
  name: "AMQP",
  schemes: { "": 5672, amqp: 5672, amqps: 5671 },
  tlsScheme: "amqps",
  takesPath: true,
};

const ANSWER_TIMEOUT_MS = 5000;
/** The broker sends a heartbeat within this time. After twice as long, the connection counts as lost. */
const IDLE_TIMEOUT_MS = 10_000;
const MAX_FRAME_BYTES = 1024 * 1024;
const HEADER = { prefix: "414d5150", plain: "414d515000010000", sasl: "414d515003010000" };

type Server = Target["servers"][number];

/** One AMQP 1.0 connection. Like a NATS link, it never reconnects by itself. */
export class AmqpLink implements Link {
  private readonly ending = new AbortController();
  readonly lost: AbortSignal = this.ending.signal;
  private readonly connection: Connection;
  private readonly socket: Socket;
  private readonly silence: NodeJS.Timeout;
  private readonly change = new Wakeup();
  /** The peer's protocol header, in hex. */
  private greeting = "";

  private constructor(
    readonly target: Target,
    readonly server: Server,
    readonly secrets: Secrets,
    readonly login: Login | undefined,
  ) {
    const { host, port } = server;
    const servername = isIP(host) ? undefined : host;
    this.socket = target.tls ? tlsConnect({ ...tlsOptions(secrets), host, port, servername }) : tcpConnect(port, host);
    this.socket.setNoDelay().once("data", (bytes: Buffer) => {
      this.greeting = bytes.toString("hex", 0, 8);
    });
    // rhea's own timer stops in the middle of a frame.
    this.silence = setTimeout(() => this.end(new Error("it fell silent")), 2 * IDLE_TIMEOUT_MS);
    this.socket.on("data", () => this.silence.refresh());
    const options = {
      host,
      port,
      hostname: target.path ? `vhost:${target.path}` : servername,
      connect: (_port: number, _host: string, _options: unknown, ready: () => void): Socket =>
        this.socket.once(target.tls ? "secureConnect" : "connect", ready),
      sasl_mechanisms: login && asMechanisms(login),
      reconnect: false,
      idle_time_out: IDLE_TIMEOUT_MS,
      max_frame_size: MAX_FRAME_BYTES,
    };
    const container = rhea.create_container({ id: `nats-spark-bridge-${target.clientId ?? rhea.generate_uuid()}` });
    // Sessions and links report their own failures. What reaches the container is about ones already given up.
    container.on("error", ignore);
    this.connection = container.connect(options as ConnectionOptions);
    for (const event of ["connection_open", "session_open", "sender_open", "receiver_open"]) {
      this.connection.on(event, () => this.change.notify());
    }
    for (const event of ["connection_error", "connection_close", "disconnected"]) {
      this.connection.on(event, ({ error }: EventContext) => this.end(error));
    }
    for (const event of ["protocol_error", "error"]) this.connection.on(event, (error) => this.end(error));
    this.socket.on("close", () => this.end(undefined));
  }

  static async dial(target: Target): Promise<AmqpLink> {
    const secrets = target.secrets();
    requireUsableKey(secrets);
    let failure: unknown;
    for (const server of target.servers) {
      for (const login of loginsFor(secrets)) {
        const link = new AmqpLink(target, server, secrets, login);
        try {
          await link.until(() => link.connection.is_open(), "the connection", link.lost, target.connectTimeoutMs);
          return link;
        } catch (error) {
          failure = error;
          // A peer without a SASL layer greets without one, or hangs up.
          const noSasl = (link.socket.readableEnded && link.greeting === "") || link.greeting === HEADER.plain;
          link.end(undefined);
          if (!noSasl && !(login?.mechanism === "EXTERNAL" && link.greeting === HEADER.sasl)) break;
        }
      }
    }
    throw failure;
  }

  /** The product and version that the peer gave, if any. */
  get product(): string {
    const { product = "an AMQP 1.0 peer", version = "" } = this.connection.properties ?? {};
    return `${product} ${version}`.trim();
  }

  /** Each user has a session, and one more is kept for flushes. */
  get capacity(): number {
    return Math.max(1, this.maxSessions - 1);
  }

  offers(capability: string): boolean {
    return [this.connection.offered_capabilities].flat().includes(capability);
  }

  /** A session for one link alone, so that a delivery held on one cannot stall another. It ends with `life`. */
  async openSession(life: AbortController, what: string, deliveries?: number): Promise<Session> {
    const stopListening = onAbort(this.lost, () => life.abort(this.lost.reason));
    onAbort(life.signal, stopListening);
    // A session that has ended keeps its channel until the peer has answered.
    while (sessionCount(this.connection) >= this.maxSessions)
      await this.until(() => sessionCount(this.connection) < this.maxSessions, "a session", life.signal);
    life.signal.throwIfAborted();
    const session = (this.connection.create_session as (size?: number) => Session)(deliveries);
    session.on("session_close", () => {
      life.abort(explain(session.error, this.target.label, what));
      setImmediate(() => this.change.notify());
    });
    session.begin();
    onAbort(life.signal, () => this.lost.aborted || session.close());
    return session;
  }

  /** Resolves once the peer has ended a session too, and so has handled all of it. */
  ended(session: Session): Promise<void> {
    return this.until(() => !session.is_remote_open(), "the end of a session", this.lost);
  }

  /** Waits for the peer to open or end something. `what` names it, as in "the connection". */
  async until(done: () => boolean, what: string, signal: AbortSignal, timeoutMs = ANSWER_TIMEOUT_MS): Promise<void> {
    if (await this.change.until(done, timeoutMs, signal)) return;
    throw new BridgeError(
      "BROKER_UNAVAILABLE",
      `The AMQP peer at ${this.target.label} did not answer for ${what} in time. Check that it is up and speaks AMQP 1.0.`,
    );
  }

  /** AMQP has no flush, but a peer that answers a new session has read every frame before it. */
  async flush(): Promise<void> {
    await new Promise(setImmediate);
    if (this.maxSessions === 1) return;
    const life = new AbortController();
    try {
      const session = await this.openSession(life, "a session");
      await this.until(() => session.is_open(), "a session", life.signal);
    } finally {
      life.abort();
    }
  }

  async close(): Promise<void> {
    if (this.lost.aborted) return;
    this.connection.close();
    await this.change.wait(1000, this.lost).catch(ignore);
    this.end(undefined);
  }

  private get maxSessions(): number {
    return (this.connection.channel_max ?? 65_535) + 1;
  }

  private end(cause: unknown): void {
    if (this.lost.aborted) return;
    clearTimeout(this.silence);
    this.ending.abort(this.lossError(cause));
    // With an error, so that rhea sees the end and stops its timers.
    this.socket.destroy(new Error("closed"));
  }

  private lossError(cause: unknown): BridgeError {
    const { label, tls } = this.target;
    const { greeting } = this;
    if (greeting && greeting !== HEADER.plain && greeting !== HEADER.sasl) {
      const speaks = greeting.startsWith(HEADER.prefix) ? "another version of AMQP, such as 0-9-1" : "another protocol";
      return new BridgeError(
        "BROKER_REFUSED",
        `The peer at ${label} speaks ${speaks}, and AMQP 1.0 is needed. Check the port and amqp:// or amqps://; ` +
          "RabbitMQ 3 needs its rabbitmq_amqp1_0 plugin.",
      );
    }
    const { code = "", condition } = (cause ?? {}) as { code?: string; condition?: string };
    if (condition) return explain(cause, label, "the connection");
    const detail = cause ? ` (${quote(messageOf(cause))})` : "";
    if (tls && /CERT|SSL|TLS|SIGNATURE/.test(code)) {
      return new BridgeError(
        "BROKER_DENIED",
        `TLS with the AMQP peer at ${label} failed${detail}. Check that it uses TLS, and the CA and client certificate.`,
      );
    }
    const what = greeting ? `The connection to the AMQP peer at ${label} was lost` : `No AMQP peer answers at ${label}`;
    return new BridgeError("BROKER_UNAVAILABLE", `${what}${detail}. Check that it is up, and the address.`);
  }
}

function requireUsableKey({ tlsCert: cert, tlsKey: key }: Secrets): void {
  try {
    if (cert || key) createSecureContext({ cert, key });
  } catch (error) {
    throw new BridgeError(
      "BROKER_DENIED",
      `The AMQP client certificate and its key must be a matching PEM pair (${quote(messageOf(error))}).`,
    );
  }
}
