import type { Sink } from "../../../../gen/natsbridge/v1/publish_pb.js";
import type { Access } from "../../../model/access.js";
import type { SinkKind } from "../../../model/broker.js";
import type { Publisher } from "../../../model/publisher.js";
import { BridgeError, invalidOption, quote } from "../../../protocol/error.js";
import type { JetStreamApi } from "../api.js";
import { DEFAULT_API_PREFIX, NoJetStream } from "../channel.js";
import { checkSink } from "../requests.js";
import { checkKey, checkSetup, ensureBucket, headersOf, prefixOf, streamOf } from "./layout.js";

export function keysOf(bucket: string): SinkKind["keyed"] {
  return {
    headersOf,
    subjectOf(key) {
      checkKey(key);
      return prefixOf(bucket) + key;
    },
  };
}

export function checkBucketSink(sink: Sink): void {
  if (sink.stream || sink.subjectRules.length > 0)
    throw invalidOption("A bucket takes keys, and has its own stream. Remove stream and subjects.");
  checkSetup(sink.streamSetup);
  checkSink({ ...sink, stream: streamOf(sink.bucket) });
}

/** Creates the bucket if that was asked for, and returns the sink for its stream. */
export async function prepareBucket(api: JetStreamApi, sink: Sink, access: Access): Promise<Sink> {
  const { bucket, streamSetup: setup } = sink;
  const view = await ensureBucket(api, { bucket, setup, mayBeHidden: true }, access).catch((error) => {
    // An account may import a bucket's subjects, and nothing that could describe it.
    if (!(error instanceof NoJetStream && api.imported)) throw error;
  });
  if (view?.mirror)
    throw new BridgeError("BROKER_REFUSED", `Bucket ${quote(bucket)} is a mirror. Write to its origin.`);
  return { ...sink, stream: streamOf(bucket), streamSetup: undefined };
}

/** Keys do not cross into another domain or account by their own subjects, but under its API prefix. */
export function throughPrefix({ prefix }: JetStreamApi, publisher: Publisher): Publisher {
  if (prefix === DEFAULT_API_PREFIX) return publisher;
  return {
    send: (batch) => publisher.send(batch.map((entry) => ({ ...entry, subject: `${prefix}.${entry.subject}` }))),
    close: () => publisher.close(),
  };
}
