import { Operation } from "../../../../gen/natsbridge/v1/envelope_pb.js";
import type { Sink } from "../../../../gen/natsbridge/v1/publish_pb.js";
import type { SinkKind } from "../../../model/broker.js";
import type { Call } from "../../../model/call.js";
import type { Outgoing, Publisher } from "../../../model/publisher.js";
import { BridgeError, blame, invalidOption, quote } from "../../../protocol/error.js";
import type { JetStreamApi } from "../jetstream/api.js";
import { DEFAULT_API_PREFIX, NoJetStream } from "../jetstream/channel.js";
import { hiddenView, type StreamView } from "../jetstream/stream-view.js";
import { StreamPublisher } from "../publish/stream-publisher.js";
import { checkSink } from "../requests.js";
import {
  checkKey,
  checkSetup,
  ensureBucket,
  headersOf,
  isPortableKey,
  KEY_ADVICE,
  operationIn,
  prefixOf,
  streamOf,
  TTL_HEADER,
} from "./layout.js";

export function keysOf(bucket: string): SinkKind["keyed"] {
  return {
    headersOf,
    subjectOf(key) {
      checkKey(key);
      return prefixOf(bucket) + key;
    },
  };
}

export function checkBucketSink(sink: Sink, { access }: Call): void {
  if (sink.stream || sink.subjectRules.length > 0)
    throw invalidOption("A bucket takes keys, and has its own stream. Remove stream and subjects.");
  checkSetup(sink.streamSetup);
  checkSink({ ...sink, stream: streamOf(sink.bucket) });
  const keys = `${prefixOf(sink.bucket)}>`;
  if (!access.touches([keys])) access.requireGranted(keys);
}

/** Creates the bucket if that was asked for, and publishes to it through its stream. */
export async function openBucketPublisher(
  api: JetStreamApi,
  sink: Sink,
  call: Call,
  release: () => void,
): Promise<Publisher> {
  const { bucket, streamSetup: setup } = sink;
  const view = await ensureBucket(api, { bucket, setup, mayBeHidden: true }).catch((error) => {
    // An account may import a bucket's subjects, and nothing that could describe it.
    if (error instanceof NoJetStream && api.imported) return hiddenView(streamOf(bucket), "");
    throw error;
  });
  if (view.mirror) throw new BridgeError("BROKER_REFUSED", `Bucket ${quote(bucket)} is a mirror. Write to its origin.`);
  const stream = { ...sink, stream: streamOf(bucket), streamSetup: undefined };
  return checkingEntries(bucket, view, throughPrefix(api, await StreamPublisher.open(api, stream, call, release)));
}

/** Refuses a lifetime that the bucket would not honour, and warns once of each thing that may surprise its readers. */
function checkingEntries(bucket: string, view: StreamView, publisher: Publisher): Publisher {
  const keyOf = ({ subject }: Outgoing): string => subject.slice(prefixOf(bucket).length);
  const warned = new Set<string>();
  return {
    async send(batch) {
      const warnings: string[] = [];
      const warn = (kind: string, text: string): void => {
        if (!warned.has(kind)) warnings.push(text);
        warned.add(kind);
      };
      const expiring = view.hidden
        ? []
        : batch.filter(({ headers }) => headers.some(({ name }) => name === TTL_HEADER));
      // A server before 2.11 would store the header, and keep the key.
      if (expiring.length > 0 && !view.allowsTtl) throw blame(noLifetimes(bucket), { messageIndex: expiring[0].index });
      if (view.keepsHistory && expiring.some(({ headers }) => operationIn(headers) === Operation.PUT))
        warn(
          "history",
          `Bucket ${quote(bucket)} keeps history, so when a value with ${TTL_HEADER} expires, the key's older value ` +
            "comes back. Use a bucket whose history is 1.",
        );
      if (!batch.every((entry) => isPortableKey(keyOf(entry))))
        warn("key", `Bucket ${quote(bucket)} was given keys that NATS's client libraries refuse to get. ${KEY_ADVICE}`);
      const { confirmed } = await publisher.send(batch);
      return { confirmed: confirmed.then((receipt) => ({ ...receipt, warnings })) };
    },
    close: () => publisher.close(),
  };
}

function noLifetimes(bucket: string): BridgeError {
  return new BridgeError(
    "BROKER_REFUSED",
    `Bucket ${quote(bucket)} allows no lifetime for single keys. Remove the header ${TTL_HEADER}, or set ` +
      "allow_msg_ttl on the bucket's stream, which needs nats-server 2.11.",
  );
}

/** Keys do not cross into another domain or account by their own subjects, but under its API prefix. */
function throughPrefix({ prefix }: JetStreamApi, publisher: Publisher): Publisher {
  if (prefix === DEFAULT_API_PREFIX) return publisher;
  return {
    send: (batch) => publisher.send(batch.map((entry) => ({ ...entry, subject: `${prefix}.${entry.subject}` }))),
    close: () => publisher.close(),
  };
}
