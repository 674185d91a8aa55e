import type { MessageInitShape } from "@bufbuild/protobuf";
import type { Logger } from "pino";
import type { Connection, StreamSetup } from "../../gen/natsbridge/v1/broker_pb.js";
import type { EnvelopePart, Operation } from "../../gen/natsbridge/v1/envelope_pb.js";
import type {
  FindChannelsRequest,
  FindChannelsResponseSchema,
  StreamSummarySchema,
} from "../../gen/natsbridge/v1/inspect_pb.js";
import type { Sink } from "../../gen/natsbridge/v1/publish_pb.js";
import type { Source as SourceSpec } from "../../gen/natsbridge/v1/source_pb.js";
import type { TableKind, TableName } from "../../gen/natsbridge/v1/table_pb.js";
import type { Flags, FlagValues, Mistake } from "../parsing/flag.js";
import type { Place } from "../parsing/position.js";
import type { Call } from "./call.js";
import type { FeedPlan } from "./feed.js";
import type { Log } from "./log.js";
import type { HeaderLine } from "./message.js";
import type { Publisher } from "./publisher.js";
import type { Source } from "./source.js";

/** What a broker's folder exports. The client commands load it for their help, so it imports no broker's library. */
export interface BrokerType<F extends Flags = Flags, B extends Broker = Broker> {
  /** In metrics and findings. The flag of this name holds its address. */
  readonly name: string;
  /** Its flags of `serve`. */
  readonly flags: F;
  mistakes?(flags: FlagValues<F>): Mistake[];
  /** Loads the rest of the folder. It dials nothing. */
  load(flags: FlagValues<F>, context: BrokerContext): Promise<B>;
}

/** The settings that all brokers share. */
export interface BrokerContext {
  /** The operator gave the address of no broker at all. */
  noneNamed: boolean;
  /** HOST:PORT patterns that clients may name. */
  allowed: readonly string[];
  idleTimeoutMs: number;
  maxConnections: number;
  log: Logger;
  /** A broker that is earlier in the list, for one that runs over its connections. That one is closed later. */
  earlier<B extends Broker>(type: BrokerType<Flags, B>): B;
}

/** Everything that the server needs of one kind of broker. */
export interface Broker {
  /** Filters for the broker's own traffic, which clients may neither see nor send. */
  readonly reservedSubjects: readonly string[];
  /** What errors call those of its fields whose names users do not type. */
  readonly fieldNames: Partial<Record<keyof SourceSpec, string>>;
  /** Whether the operator gave it an address. Only then is it probed. */
  readonly configured: boolean;
  readonly connections: number;
  /** Undefined for a request that is another broker's. */
  sourceKind(spec: SourceSpec): SourceKind | undefined;
  sinkKind?(sink: Sink): SinkKind | undefined;
  /** Describes the configured broker, or throws what is wrong with it. */
  probe(): Promise<string>;
  /** Further checks for `doctor`, by name, for a broker that answers its probe. */
  readonly checks?: Record<string, (call: Call) => Promise<string>>;
  /** The logs that the caller may read. */
  listStreams?(connection: Connection | undefined, call: Call): Promise<StreamListing[]>;
  /** inspect.proto states what it promises. It authorises the subjects. */
  findChannels?(request: FindChannelsRequest, call: Call): Promise<MessageInitShape<typeof FindChannelsResponseSchema>>;
  /** Its part of a SQL catalog. */
  tables?(connection: Connection | undefined, call: Call): Tables;
  close(): Promise<void>;
}

export type Properties = Record<string, string>;

/** table.proto states what each step promises. Each authorises the table, and the caller's action is already allowed. */
export interface Tables {
  list(kind: TableKind): Promise<string[]>;
  describe(table: TableName): Promise<Properties>;
  create(table: TableName, properties: Properties, setup: StreamSetup): Promise<void>;
  /** `change` gets the present properties, and returns all of the new ones. */
  alter(table: TableName, change: (present: Properties) => Properties, expected?: StreamSetup): Promise<void>;
}

export type StreamListing = MessageInitShape<typeof StreamSummarySchema> & { name: string };

/** One way to read from a broker. */
export interface SourceKind {
  /** Completes "… does not apply to". */
  readonly what: string;
  /** The fields that it has a use for, beyond the connection and the loss policy. Any other is refused. */
  readonly fields: ReadonlyArray<keyof SourceSpec>;
  /** Whether it can start anywhere but at the newest message. */
  readonly hasPositions: boolean;
  /** Whether its messages are the puts and deletes of keys. */
  readonly keyed?: boolean;
  /** Whether its readers take messages away from each other. */
  readonly shared?: boolean;
  /** Whether a token's subjects limit each message. They do not where a subject is a mere property. */
  readonly routesBySubject: boolean;
  /** The part of an Envelope that holds what only this broker knows. */
  readonly ownPart: EnvelopePart;
  /** Validates and authorises its fields. Returns a Log, the plan of a queue's feed, or a Source if it is neither. */
  open(spec: SourceSpec, call: Call): Log | FeedPlan | Source;
  /** Holds a subscription back until the source is there, and resolves to the place at which it then starts. */
  awaitSource?(spec: SourceSpec, call: Call, start: Place | undefined): Promise<Place | undefined>;
  /** What is likely a mistake in a source that has been opened and checked. */
  warnings?(spec: SourceSpec, call: Call): Promise<string[]>;
  /** For `doctor`: tries what reading it and publishing to it need, and neither takes nor stores a message. */
  examine(spec: SourceSpec, call: Call, report: Report): Promise<void>;
}

/** Runs one check, which describes what it found or throws what is wrong. Resolves to whether it passed. */
export type Report = (check: string, run: () => Promise<string>) => Promise<boolean>;

/** One way to publish to a broker. */
export interface SinkKind {
  /** Whether each message needs a subject, and the right to it. */
  readonly routesBySubject: boolean;
  /** For a sink whose messages have keys in place of subjects. */
  readonly keyed?: {
    /** Validates a key. The caller needs the right to the result. */
    subjectOf(key: string): string;
    /** Makes a message's own headers say its operation, and no other. */
    headersOf(operation: Operation, own: readonly HeaderLine[]): readonly HeaderLine[];
  };
  /** The header that stands for a message's id, if the broker has one. */
  readonly idHeader?: string;
  /** Whether the broker acts on a header when a message is published. */
  isControlHeader?(name: string): boolean;
  /** Validates and authorises its fields, before anything reaches the broker. */
  check(sink: Sink, call: Call): void;
  open(sink: Sink, call: Call): Promise<Publisher>;
}
