import type { ConsumerInfo } from "nats";
import type { QueueInput } from "../../../model/feed.js";
import { assemble } from "../../../model/message.js";
import type { JetStreamApi } from "../jetstream/api.js";
import { viewStream } from "../jetstream/stream.js";
import type { OriginEncoder } from "../wire/origin.js";
import type { Custody } from "./custody.js";
import { microsOf } from "./manifest.js";
import type { OrderGate, Recovery } from "./order.js";
import type { Pump } from "./pump.js";
import type { Removals } from "./removals.js";
import type { Settler } from "./settler.js";

/**
 * nats-server 2.9 may never answer a pull that does not wait, if a message to deliver again is gone. And a busy
 * server lets a pull with a short wait expire before it has looked for a message.
 */
const PROBE_WAIT_MS = 250;

export interface RecoveryParts {
  api: JetStreamApi;
  signal: AbortSignal;
  input: QueueInput;
  custody: Custody;
  gate: OrderGate;
  pump: Pump;
  settler: Settler;
  removals: Removals;
  origin: OriginEncoder;
  /** Resolves once what is being handed back has been. */
  returned(): Promise<void>;
  recognise(info: ConsumerInfo): Promise<void>;
}

/** The steps with which a closed gate gets its missing messages, on one connection. */
export function createRecovery(parts: RecoveryParts): Recovery {
  const { api, signal, input, custody, gate, pump, settler, removals, origin } = parts;
  return {
    signal,
    async count() {
      await parts.returned();
      const { arrivals } = custody;
      const { info, missing } = await settler.count();
      await parts.recognise(info);
      signal.throwIfAborted();
      const deliveredElsewhere = custody.bypassed || info.delivered.consumer_seq > custody.delivered.consumer;
      if (custody.arrivals === arrivals) custody.catchUp(info);
      const view = await viewStream(api, info.stream_name, { mayBeHidden: true });
      for (const stored of await removals.rescue(api, info, view)) {
        custody.adopt(stored.stamp.sequence, microsOf(stored.stamp));
        const metadata = origin.encode({
          consumerSequence: 0,
          deliveries: 1,
          pending: info.num_pending,
          receivedMillis: Date.now(),
        });
        gate.hold(assemble({ ...stored, metadata }));
      }
      return { info, view, missing, deliveredElsewhere, exact: custody.arrivals === arrivals };
    },
    async pull(messages) {
      const { arrivals } = custody;
      const expired = input.room().messages > 0 && (await pump.pull(messages, PROBE_WAIT_MS)) === "dry";
      // One that brought messages may have run out of time, and not of messages.
      if (expired && custody.arrivals === arrivals) gate.noteDry();
      return custody.unbroken;
    },
    reclaim: (count) => settler.reclaim(count),
    areGone: ({ info, view }) => removals.explainCount(api, info, view),
  };
}
