import { create, type MessageInitShape } from "@bufbuild/protobuf";
import {
  type OutgoingMessage,
  type PublishService,
  type PublishSetup,
  type PublishStreamRequest,
  type ReceiptSchema,
  SinkSchema,
} from "../../../gen/natsbridge/v1/publish_pb.js";
import type { Call } from "../../model/call.js";
import { type BridgeError, blame, invalidOption } from "../../protocol/error.js";
import { ignore, Wakeup } from "../../protocol/waiting.js";
import type { Handlers } from "../adapter.js";
import type { Brokers } from "../brokers.js";
import type { Metrics } from "../metrics.js";
import { OutgoingBuilder } from "./outgoing.js";

type WireReceipt = MessageInitShape<typeof ReceiptSchema>;

/** A batch on its way, or the failure that takes its place among the replies. */
interface Sent {
  confirmed: Promise<WireReceipt>;
  messages: number;
  bytes: number;
}

interface Session {
  send(messages: readonly OutgoingMessage[]): Promise<Sent>;
  close(): void;
}

const WINDOW = { messages: 8192, bytes: 16 * 1024 * 1024, batches: 256 };

export function createPublishService(
  brokers: Brokers,
  metrics: Metrics,
  maxRequestBytes: number,
): Handlers<typeof PublishService> {
  const open = async (
    { sink = create(SinkSchema), codec }: Pick<PublishSetup, "sink" | "codec">,
    call: Call,
  ): Promise<Session> => {
    const kind = brokers.checkSink(sink, call);
    const builder = new OutgoingBuilder(sink, kind, codec, call, maxRequestBytes * 4);
    const publisher = await kind.open(sink, call);
    return {
      async send(messages) {
        const { batch, bytes } = await builder.build(messages);
        const confirmed = (await publisher.send(batch)).confirmed.then((receipt) => {
          const { published, duplicates, lastSequence, warnings } = receipt;
          metrics.countPublished(published, bytes);
          return {
            published: BigInt(published),
            duplicates: BigInt(duplicates),
            lastSequence: BigInt(lastSequence),
            warnings,
          };
        });
        return { confirmed, messages: batch.length, bytes };
      },
      close: () => publisher.close(),
    };
  };

  return {
    async publish(request, call) {
      const session = await open(request, call);
      try {
        return { receipt: await (await session.send(request.messages)).confirmed };
      } finally {
        session.close();
      }
    },

    async *publishStream(requests, call) {
      const steps = requests[Symbol.asyncIterator]();
      const first = await steps.next();
      if (first.done) return;
      if (first.value.step.case !== "setup") throw outOfOrder();
      const session = await open(first.value.step.value, call);
      try {
        for await (const receipt of pipeline(steps, session, call.signal)) yield { receipt };
      } finally {
        session.close();
      }
    },
  };
}

/** Sends later batches while earlier ones await the broker, and yields their receipts in order. */
async function* pipeline(
  steps: AsyncIterator<PublishStreamRequest>,
  session: Session,
  signal: AbortSignal,
): AsyncIterable<WireReceipt> {
  const sent: Sent[] = [];
  const change = new Wakeup();
  let finished = false;
  const total = (key: "messages" | "bytes"): number => sent.reduce((sum, batch) => sum + batch[key], 0);
  const hasRoom = (): boolean =>
    sent.length < WINDOW.batches && total("messages") < WINDOW.messages && total("bytes") < WINDOW.bytes;
  const push = (batch: Sent): void => {
    batch.confirmed.catch(ignore);
    sent.push(batch);
    change.notify();
  };
  const feed = async (): Promise<void> => {
    for (let next = await steps.next(); !next.done; next = await steps.next()) {
      const { step } = next.value;
      if (step.case !== "batch") throw outOfOrder();
      push(await session.send(step.value.messages));
      await change.until(hasRoom, Infinity, signal);
    }
  };
  void feed()
    .catch((error) => push({ confirmed: Promise.reject(error), messages: 0, bytes: 0 }))
    .finally(() => {
      finished = true;
      change.notify();
    });
  for (let batchIndex = 0; ; batchIndex++) {
    await change.until(() => sent.length > 0 || finished, Infinity, signal);
    if (sent.length === 0) return;
    yield await sent[0].confirmed.catch((error) =>
      Promise.reject(signal.aborted ? signal.reason : blame(error, { batchIndex })),
    );
    sent.shift();
    change.notify();
  }
}

function outOfOrder(): BridgeError {
  return invalidOption("A publish stream takes one set-up and then only batches. Send them in that order.");
}
