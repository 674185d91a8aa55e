import type { Source as SourceSpec } from "../../../../gen/natsbridge/v1/source_pb.js";
import { quote } from "../../../protocol/error.js";
import type { NatsEndpoint } from "../endpoint.js";
import { streamsTaking } from "../jetstream/stream.js";

/** Warns a reader of core NATS that a stream stores its subjects. Core NATS needs no JetStream, so nothing here fails. */
export async function warnOfStreams(nats: NatsEndpoint, { subjects }: SourceSpec): Promise<string[]> {
  const [stream] = await nats.first((api) => streamsTaking(api, subjects)).catch(() => []);
  if (!stream) return [];
  return [
    `Stream ${quote(stream)} stores messages of ${quote(subjects.join(","))}, but without the option stream this ` +
      `reads core NATS, and gets only what is published while it runs. Set stream to ${quote(stream)} to read ` +
      'the stored messages, or to "" to choose core NATS.',
  ];
}
