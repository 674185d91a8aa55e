import { create } from "@bufbuild/protobuf";
import { Operation } from "../../gen/natsbridge/v1/envelope_pb.js";
import { OutgoingMessageSchema, SinkSchema } from "../../gen/natsbridge/v1/publish_pb.js";
import { SourceSchema } from "../../gen/natsbridge/v1/source_pb.js";
import type { TableName } from "../../gen/natsbridge/v1/table_pb.js";
import type { Call } from "../model/call.js";
import { textOf } from "../protocol/exact-text.js";
import { viewOf } from "../protocol/span.js";
import type { Brokers } from "./brokers.js";
import { OutgoingBuilder } from "./publish/outgoing.js";

const BATCH_KEYS = 4096;

/**
 * Deletes each live key of a bucket as a client would, with the caller's rights, and yields the size of each batch.
 * Purging the stream would be quicker, but watchers would never hear of it, and would keep the old values.
 */
export async function* deleteKeys(brokers: Brokers, table: TableName, call: Call): AsyncIterable<number> {
  const place = { connection: table.connection, bucket: table.name };
  const { source } = brokers.openSource(create(SourceSchema, { ...place, snapshot: true }), call);
  const sink = create(SinkSchema, place);
  const kind = brokers.checkSink(sink, call);
  const builder = new OutgoingBuilder(sink, kind, undefined, call, Infinity);
  const publisher = await kind.open(sink, call);
  try {
    const { start, end = start } = await source.seek(undefined, { kind: "latest" }, []);
    for await (const { messages } of source.read({ start, end })) {
      for (let first = 0; first < messages.length; first += BATCH_KEYS) {
        const deletions = Array.from({ length: Math.min(BATCH_KEYS, messages.length - first) }, (_, i) => {
          const key = textOf(viewOf(messages.view(first + i).subject));
          return create(OutgoingMessageSchema, { key, operation: Operation.DELETE });
        });
        const { confirmed } = await publisher.send((await builder.build(deletions)).batch);
        yield (await confirmed).published;
      }
    }
  } finally {
    publisher.close();
  }
}
