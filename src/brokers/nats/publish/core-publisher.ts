import type { Lease } from "../../../connection/pool.js";
import type { Access } from "../../../model/access.js";
import type { Outgoing, Publisher, Receipt } from "../../../model/publisher.js";
import { blame } from "../../../protocol/error.js";
import type { NatsLink } from "../wire/link.js";
import { denied } from "../wire/rights.js";
import { frame, transmit } from "../wire/send.js";
import { authoriseHeaders } from "./control-headers.js";

/** Core NATS confirms nothing, so a batch counts as published once a flush has come back with no refusal. */
export function createCorePublisher({ link, release }: Lease<NatsLink>, access: Access): Publisher {
  const confirm = async (batch: readonly Outgoing[]): Promise<Receipt> => {
    // The connection is shared, so a refusal may be another call's.
    const refused = new Set<string>();
    const stopListening = link.onDenial((subject) => refused.add(subject));
    await link.flush().finally(stopListening);
    const culprit = refused.size > 0 ? batch.find(({ subject }) => refused.has(subject)) : undefined;
    if (culprit) throw blame(denied("publish", culprit.subject), { messageIndex: culprit.index });
    return { published: batch.length, duplicates: 0, lastSequence: 0 };
  };
  return {
    async send(batch) {
      for (const message of batch) authoriseHeaders(message, access);
      transmit(
        link,
        batch.map((message) => frame(link, message)),
      );
      return { confirmed: confirm(batch) };
    },
    close: release,
  };
}
