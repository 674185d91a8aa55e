import { ErrorReason } from "../../gen/natsbridge/v1/error_pb.js";
import { InspectService, Retention, type StreamSummary } from "../../gen/natsbridge/v1/inspect_pb.js";
import { defaultOf } from "../options/lookup.js";
import { parseList } from "../parsing/quantity.js";
import type { Reason } from "../protocol/error.js";
import { checkOptionNames } from "./option-values.js";
import type {
  AnyRead,
  AnySink,
  AnySource,
  BrokerOptions,
  BucketPublishOptions,
  BucketReadOptions,
  BucketSubscribeOptions,
  ChannelReadOptions,
  ConnectOptions,
  DiagnoseOptions,
  EventLogReadOptions,
  Mode,
  PublishOptions,
  ReadOptions,
  SubscribeOptions,
} from "./options.js";
import { type Entries, type Messages, publish } from "./publish.js";
import { read } from "./read.js";
import { toConnection, toSource } from "./requests.js";
import { subscribe } from "./subscribe.js";
import { Transport } from "./transport.js";
import type {
  Batch,
  Codec,
  EntryBatch,
  OutgoingEntry,
  OutgoingMessage,
  Plain,
  PublishResult,
  ValueOf,
} from "./types.js";

type Batches<C extends Codec, M extends Mode> = AsyncGenerator<
  Batch<M extends "PERMISSIVE" ? ValueOf<C> | undefined : ValueOf<C>>,
  void
>;

export interface Stream extends Omit<Plain<StreamSummary>, "retention"> {
  /** Only "limits" streams can be read without a durable. */
  retention: "limits" | "interest" | "workqueue";
}

export interface Finding {
  /** "credentials", "nats", "jetstream", "amqp" or "cassandra"; for a source also such steps as "pull" and "publish". */
  check: string;
  /** Undefined if the check passed. */
  failure: Reason | undefined;
  message: string;
}

type Items<T> = Iterable<T> | AsyncIterable<T>;
type Use = { erased: never };
type Call = Use & { called: true };

/**
 * Lets a wrapper or test double that knows only streams be declared as a `Bridge`. No caller gives `U`, so a call
 * has its default and sees `Called`. In an implementation `U` stays open, and that sees the form for a stream.
 * TypeScript only types an implementation's parameters if all overloads have the same type parameters, hence `_U`.
 * When it compares overloads it erases `U`, and `U["erased"]` then lets the form fit either release's types.
 */
type ForCalls<U extends Use, Called, ForStream> = U extends { called: true }
  ? Called | U["erased"]
  : ForStream | (ForStream & Called);

export interface Bridge {
  /**
   * Reads each live key of a bucket once, in no order, as of one revision. Pass the last batch's
   * cursor to `subscribe` as `resume` to follow the changes after that.
   */
  read<const C extends Codec = "bytes", M extends Mode = "FAILFAST", U extends Use = Call>(
    options: ForCalls<U, BucketReadOptions<C, M>, ReadOptions<C, M>>,
  ): ForCalls<
    U,
    AsyncGenerator<EntryBatch<M extends "PERMISSIVE" ? ValueOf<C> | undefined : ValueOf<C>>, void>,
    Batches<C, M>
  >;
  /** Reads a range of a NATS Streaming channel or an event log, in order, and ends. */
  read<const C extends Codec = "bytes", M extends Mode = "FAILFAST", U extends Use = Call>(
    options: ForCalls<U, ChannelReadOptions<C, M> | EventLogReadOptions<C, M>, ReadOptions<C, M>>,
  ): Batches<C, M>;
  /** Reads a range of a stream, in order, and ends. It changes nothing in the stream. */
  read<const C extends Codec = "bytes", M extends Mode = "FAILFAST", _U extends Use = Call>(
    options: ReadOptions<C, M>,
  ): Batches<C, M>;
  /** Follows a bucket's changes, from the oldest that it keeps. A deletion has no value. */
  subscribe<const C extends Codec = "bytes", M extends Mode = "FAILFAST", U extends Use = Call>(
    options: ForCalls<U, BucketSubscribeOptions<C, M>, SubscribeOptions<C, M>>,
  ): ForCalls<U, AsyncGenerator<EntryBatch<ValueOf<C> | undefined>, void>, Batches<C, M>>;
  /**
   * Follows a stream, a durable, core NATS subjects or an AMQP address. A batch is committed once
   * the loop body has run to its end; after a `break`, `return` or `throw` it goes back to the
   * broker unless the body called `batch.commit()`.
   */
  subscribe<const C extends Codec = "bytes", M extends Mode = "FAILFAST", _U extends Use = Call>(
    options: SubscribeOptions<C, M>,
  ): Batches<C, M>;
  /** Puts and deletes a bucket's keys, in order. */
  publish<const C extends Codec = "bytes", U extends Use = Call>(
    entries: Items<NoInfer<ForCalls<U, OutgoingEntry<ValueOf<C>>, OutgoingMessage<ValueOf<C>>>>>,
    options: ForCalls<U, BucketPublishOptions<C>, PublishOptions<C>>,
  ): Promise<PublishResult>;
  /**
   * Publishes in order, and resolves once the broker has confirmed every message. After an outage
   * unconfirmed messages are sent again: give them ids to have a stream drop the repeats.
   */
  publish<const C extends Codec = "bytes", _U extends Use = Call>(
    messages: Messages<NoInfer<ValueOf<C>>>,
    options?: PublishOptions<C>,
  ): Promise<PublishResult>;
  /** The streams that the caller may read. */
  streams(options?: BrokerOptions): Promise<Stream[]>;
  /** Checks the caller's credentials and the bridge's brokers, or what reading and writing one source need. It changes no data. */
  diagnose(options?: DiagnoseOptions): Promise<Finding[]>;
  /** Aborts the calls in progress and closes the connections. */
  close(): void;
}

/** `address` is HOST:PORT, or several replicas as an array or a comma list. Default "localhost:50051". Nothing is dialled until the first call. */
export function connect(
  address: string | readonly string[] = defaultOf("bridge"),
  options: ConnectOptions = {},
): Bridge {
  checkOptionNames("connect", options);
  const transport = new Transport([address].flat().flatMap(parseList), options);
  return {
    read: (readOptions: AnyRead) => read(transport, readOptions) as never,
    subscribe: (subscribeOptions: AnySource) => subscribe(transport, subscribeOptions) as never,
    publish: (messages: Entries<unknown>, publishOptions: AnySink = {}) => publish(transport, messages, publishOptions),

    async streams(brokerOptions = {}) {
      checkOptionNames("streams", brokerOptions);
      const request = { connection: toConnection(brokerOptions) };
      const { streams } = await transport.unary(InspectService.method.listStreams, request, {
        signal: brokerOptions.signal,
      });
      return streams.map(({ $typeName: _, retention, ...stream }) => ({
        ...stream,
        retention: Retention[retention].toLowerCase().replace("_", "") as Stream["retention"],
      }));
    },

    async diagnose(diagnoseOptions = {}) {
      const { signal, ...rest } = diagnoseOptions;
      checkOptionNames("diagnose", diagnoseOptions);
      const named = Object.values(rest).some((value) => value !== undefined);
      const request = { source: named ? toSource("diagnose", rest) : undefined };
      const { findings } = await transport.unary(InspectService.method.diagnose, request, { signal });
      return findings.map(({ check, failure, message }) => ({
        check,
        failure: failure ? ((ErrorReason[failure] ?? "INTERNAL") as Reason) : undefined,
        message,
      }));
    },

    close: () => transport.close(),
  };
}
