export { BridgeError, type Reason } from "../protocol/error.js";
export { type Bridge, connect, type Finding, type Stream } from "./bridge.js";
export type {
  BucketPublishOptions,
  BucketReadOptions,
  BucketSubscribeOptions,
  ChannelReadOptions,
  ConnectOptions,
  DiagnoseOptions,
  EventLogReadOptions,
  Position,
  PublishOptions,
  ReadOptions,
  SubscribeOptions,
} from "./options.js";
export type {
  AmqpMetadata,
  AmqpValue,
  Batch,
  CustomCodec,
  Entry,
  EntryBatch,
  Message,
  OutgoingEntry,
  OutgoingMessage,
  PublishResult,
  ValueOf,
} from "./types.js";
