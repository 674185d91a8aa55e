import { Storage, type StreamSetup } from "../../../../gen/natsbridge/v1/broker_pb.js";
import { boundedMs } from "../../../connection/target.js";
import { BridgeError, quote } from "../../../protocol/error.js";
import { simplify } from "../../../subjects/filter.js";
import type { JetStreamApi } from "../jetstream/api.js";
import { noStream } from "../jetstream/stream.js";

/** Fails unless a stream has each setting that is given. They are named as the properties of CREATE TABLE. */
export async function requireSettings(api: JetStreamApi, stream: string, expected: StreamSetup): Promise<void> {
  const config = (await api.findStream(stream))?.config;
  if (!config) throw noStream(stream);
  const listed = (subjects: readonly string[] = []): string => simplify(subjects).toSorted().join(", ");
  const duration = (ms: number): string => (ms > 0 ? `${Math.round(ms)}ms` : "");
  const settings = {
    subjects: [listed(expected.subjects), listed(config.subjects)],
    history: [expected.history, Math.max(0, config.max_msgs_per_subject)],
    storage: [expected.storage && Storage[expected.storage]?.toLowerCase(), config.storage],
    replicas: [expected.replicas, config.num_replicas],
    streamMaxBytes: [Number(expected.maxBytes), Math.max(0, config.max_bytes)],
    streamMaxAge: [duration(boundedMs("stream's max age", expected.maxAge, 0)), duration(config.max_age / 1e6)],
  };
  for (const [name, [wanted, actual]] of Object.entries(settings)) {
    if (!wanted || wanted === actual) continue;
    throw new BridgeError(
      "BROKER_REFUSED",
      `Stream ${quote(stream)} has ${actual ? `${name} ${quote(String(actual))}` : `no ${name}`}, not ` +
        `${quote(String(wanted))}, and only CREATE TABLE sets that. Leave the property out, or first change the ` +
        "stream with NATS's own tools.",
    );
  }
}
