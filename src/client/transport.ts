import { setMaxListeners } from "node:events";
import {
  create,
  type DescMessage,
  type DescMethod,
  type DescMethodUnary,
  fromBinary,
  type MessageInitShape,
  type MessageShape,
} from "@bufbuild/protobuf";
import {
  type ChannelCredentials,
  Client,
  type ClientDuplexStream,
  connectivityState,
  Metadata,
  type StatusObject,
  status,
} from "@grpc/grpc-js";
import { defaultOf } from "../options/lookup.js";
import { BRIDGE_SCHEMES, formatAddress, parseAddress } from "../parsing/address.js";
import { invalidOption } from "../protocol/error.js";
import { methodPath, type Sendable, serialize } from "../protocol/method.js";
import { fromStatus, LATE_FAILURE_HEADER, withLateFailure } from "../protocol/status.js";
import { ignore, onAbort } from "../protocol/waiting.js";
import { askVersion, greatestNeed, requireVersion } from "./bridge-version.js";
import { channelCredentials } from "./channel-credentials.js";
import { toMs } from "./option-values.js";
import type { ConnectOptions } from "./options.js";
import { Route } from "./route.js";

const CONNECT_TIMEOUT_MS = 4000;
/** Longer than any chain of waits in the bridge, so that its own explanation arrives first. */
const UNARY_TIMEOUT_MS = 60_000;
const CHANNEL_OPTIONS = {
  "grpc.max_receive_message_length": 128 * 1024 * 1024,
  "grpc-node.flow_control_window": 4 * 1024 * 1024,
  "grpc.keepalive_time_ms": 10_000,
  "grpc.keepalive_timeout_ms": 10_000,
  "grpc.initial_reconnect_backoff_ms": 100,
  "grpc.max_reconnect_backoff_ms": 500,
  "grpc.use_local_subchannel_pool": 1,
  "grpc.service_config_disable_resolution": 1,
  "grpc.enable_channelz": 0,
  "grpc.enable_retries": 0,
};

/** One try of a call, in encoded messages. */
export interface Exchange {
  write(request: Buffer): void;
  end(): void;
  /** Ends with the call, and throws its failure. Leaving it early cancels the call. */
  responses: AsyncIterable<Buffer>;
}

/** The channels to a bridge's replicas. */
export class Transport {
  readonly warn: (text: string) => void;
  private readonly replicas: { addresses: string[]; preferred: number };
  private readonly clients = new Map<string, Client>();
  /** What each replica answered, for as long as the connection to it lasts. */
  private readonly versions = new Map<string, string>();
  private readonly credentials: ChannelCredentials;
  private readonly metadata = new Metadata();
  private readonly retryTimeoutMs: number;
  private readonly closed = new AbortController();

  constructor(
    addresses: readonly string[],
    { token, tls, retryTimeout = defaultOf("retryTimeout"), onWarning }: ConnectOptions,
  ) {
    const parsed = addresses.map((address) => parseAddress(address, BRIDGE_SCHEMES));
    if (parsed.length === 0) throw invalidOption('Name a bridge, as in "localhost:50051".');
    if (token !== undefined && !/^[!-~]+$/.test(token.trim())) {
      throw invalidOption("A token is printable ASCII without spaces. Check how it was copied.");
    }
    if (token) this.metadata.set("authorization", `Bearer ${token.trim()}`);
    this.metadata.set(LATE_FAILURE_HEADER, "true");
    this.warn = onWarning ?? ((text) => process.emitWarning(text, "BridgeWarning"));
    this.replicas = { addresses: parsed.map(formatAddress), preferred: 0 };
    const hasTlsScheme = parsed.some(({ scheme }) => scheme === "grpcs" || scheme === "https");
    this.credentials = channelCredentials(tls || hasTlsScheme, this.closed.signal);
    this.retryTimeoutMs = toMs("retryTimeout", retryTimeout);
    setMaxListeners(0, this.closed.signal);
  }

  /** A signal that aborts with the caller's, and when the transport closes. Call `done` to let go of both. */
  scope(callers: AbortSignal | undefined): { signal: AbortSignal; abort(reason: unknown): void; done(): void } {
    const joined = new AbortController();
    const listeners = [callers, this.closed.signal].map((cause) => onAbort(cause, () => joined.abort(cause?.reason)));
    return {
      signal: joined.signal,
      abort: (reason) => joined.abort(reason),
      done: () => {
        for (const stopListening of listeners) stopListening();
      },
    };
  }

  route(signal: AbortSignal): Route {
    return new Route(this.replicas, this.retryTimeoutMs, signal);
  }

  async unary<I extends DescMessage, O extends DescMessage>(
    method: DescMethodUnary<I, O>,
    request: MessageInitShape<I>,
    options: { signal: AbortSignal | undefined; holder?: string },
  ): Promise<MessageShape<O>> {
    const { signal, done } = this.scope(options.signal);
    const route = this.route(signal);
    if (options.holder) {
      route.holder = options.holder;
      route.progress();
    }
    try {
      while (true) {
        try {
          return await this.unaryAt(route.address, method, request, signal);
        } catch (error) {
          await route.failed(error);
        }
      }
    } finally {
      done();
    }
  }

  /** One try, at one replica. */
  async unaryAt<I extends DescMessage, O extends DescMessage>(
    address: string,
    method: DescMethodUnary<I, O>,
    request: MessageInitShape<I>,
    signal: AbortSignal,
  ): Promise<MessageShape<O>> {
    const exchange = await this.open(address, method, request, signal, Date.now() + UNARY_TIMEOUT_MS);
    let response: Buffer = Buffer.alloc(0);
    for await (response of exchange.responses);
    return fromBinary(method.output, response);
  }

  /** Starts a call with its first request. On the wire every kind of call is a two-way stream, so one shape serves them all. */
  async open<I extends DescMessage>(
    address: string,
    method: Omit<DescMethod, "input"> & { input: I },
    first: Sendable<I>,
    signal: AbortSignal,
    deadline = Infinity,
  ): Promise<Exchange> {
    signal.throwIfAborted();
    const client = this.client(address);
    if (client.getChannel().getConnectivityState(false) !== connectivityState.READY) this.versions.delete(address);
    await connected(client, address, signal);
    const request = first instanceof Uint8Array ? first : create(method.input, first);
    const need = request instanceof Uint8Array ? undefined : greatestNeed(method.input, request);
    if (need) {
      const version =
        this.versions.get(address) ?? (await askVersion((call) => this.unaryAt(address, call, {}, signal), signal));
      this.versions.set(address, version);
      requireVersion(need, version, address);
    }
    const bytes = serialize(method.input, request);
    const asIs = (message: Buffer): Buffer => message;
    const call = client.makeBidiStreamRequest(methodPath(method), asIs, asIs, this.metadata, { deadline });
    const responses = watch(call, address, signal);
    call.write(bytes);
    if (method.methodKind !== "bidi_streaming") call.end();
    return { write: (more) => call.write(more), end: () => call.end(), responses };
  }

  close(): void {
    this.closed.abort(new DOMException("The bridge connection was closed.", "AbortError"));
    for (const client of this.clients.values()) client.close();
    this.clients.clear();
  }

  private client(address: string): Client {
    let client = this.clients.get(address);
    if (!client) {
      // A cursor's replica comes from storage, so it is checked like any other address.
      client = new Client(
        `dns:${formatAddress(parseAddress(address, BRIDGE_SCHEMES))}`,
        this.credentials,
        CHANNEL_OPTIONS,
      );
      this.clients.set(address, client);
    }
    return client;
  }
}

/** grpc-js has no connect time-out. A channel that has failed is let through, so that the call reports why. */
async function connected(client: Client, address: string, signal: AbortSignal): Promise<void> {
  const channel = client.getChannel();
  const deadline = Date.now() + CONNECT_TIMEOUT_MS;
  for (
    let state = channel.getConnectivityState(true);
    state <= connectivityState.CONNECTING;
    state = channel.getConnectivityState(true)
  ) {
    let stopListening = ignore;
    const timedOut = await new Promise((resolve) => {
      channel.watchConnectivityState(state, deadline, resolve);
      stopListening = onAbort(signal, () => resolve(undefined));
    });
    stopListening();
    signal.throwIfAborted();
    if (timedOut)
      throw fromStatus({ code: status.UNAVAILABLE, details: "no answer in time", metadata: new Metadata() }, address);
  }
}

/** Listens from the start, and yields what arrived before a failure, which Node's own iterator would drop. */
function watch(call: ClientDuplexStream<Buffer, Buffer>, address: string, signal: AbortSignal): AsyncIterable<Buffer> {
  let outcome: StatusObject | undefined;
  let wake = ignore;
  const stopListening = onAbort(signal, () => {
    call.cancel();
    wake();
  });
  call.on("error", ignore).on("readable", () => wake());
  call.on("status", (final: StatusObject) => {
    outcome = withLateFailure(final);
    wake();
  });
  async function* responses(): AsyncIterable<Buffer> {
    try {
      while (true) {
        signal.throwIfAborted();
        const bytes: Buffer | null = call.read();
        if (bytes) yield bytes;
        else if (outcome?.code === status.OK) return;
        else if (outcome) throw fromStatus(outcome, address);
        else await new Promise<void>((resolve) => (wake = resolve));
      }
    } finally {
      stopListening();
      if (!outcome) call.cancel();
    }
  }
  return responses();
}
