// The forms that a call's options can take. The options themselves come from src/options/table.ts.
import type * as Declared from "../../gen/sdk-options.js";
import type { Codec } from "./types.js";

/** "earliest", "latest", "last", a sequence, a time, or an age such as "30m". */
export type Position = Declared.Position;

export type Duration = Declared.Duration;

export type Mode = NonNullable<Declared.Read["mode"]>;

export interface ConnectOptions extends Declared.Connect {}

/** Leave all of these out to use the broker that the bridge was started with. */
export interface BrokerOptions extends Declared.Streams {}

/** What `diagnose` is to try. Without a stream, subjects or an address, it checks the bridge's own brokers. */
export interface DiagnoseOptions extends Declared.Diagnose {}

type OfBucket = "bucket" | "keys" | "createBucket" | "history";
type OfEventLog = "eventLog" | "keyspace" | "tablePrefix" | "consistency";

/** A call's options, with the codec and the mode as the types that give its values theirs. */
type Typed<Call, C extends Codec, M extends Mode = Mode> = {
  [Name in keyof Call]: Name extends "codec" ? C : Name extends "mode" ? M : Call[Name];
};

export interface ReadOptions<C extends Codec = Codec, M extends Mode = Mode>
  extends Omit<Typed<Declared.Read, C, M>, OfBucket | OfEventLog> {
  stream: string;
}

export interface ChannelReadOptions<C extends Codec = Codec, M extends Mode = Mode>
  extends Omit<ReadOptions<C, M>, "stream"> {
  clusterId: string;
  channel: string;
}

export interface EventLogReadOptions<C extends Codec = Codec, M extends Mode = Mode>
  extends Omit<Typed<Declared.Read, C, M>, "stream" | OfBucket> {
  eventLog: string;
}

export interface SubscribeOptions<C extends Codec = Codec, M extends Mode = Mode>
  extends Omit<Typed<Declared.Subscribe, C, M>, OfBucket> {}

export interface PublishOptions<C extends Codec = Codec> extends Omit<Typed<Declared.Publish, C>, OfBucket> {}

export interface BucketReadOptions<C extends Codec = Codec, M extends Mode = Mode>
  extends Omit<Typed<Declared.Read, C, M>, "stream" | "subjects" | "from" | "to" | "resume" | OfEventLog> {
  bucket: string;
}

export interface BucketSubscribeOptions<C extends Codec = Codec, M extends Mode = Mode>
  extends BucketReadOptions<C, M>,
    Pick<SubscribeOptions, "from" | "resume" | "batchSize" | "limit" | "onReady"> {}

export interface BucketPublishOptions<C extends Codec = Codec>
  extends Omit<Typed<Declared.Publish, C>, "stream" | "address" | "subjects" | "createStream"> {
  bucket: string;
}

/** What the calls take, whichever of their forms is used. */
export type AnyRead = Typed<Declared.Read, Codec>;
export type AnySource = Typed<Declared.Subscribe, Codec>;
export type AnySink = Typed<Declared.Publish, Codec>;
