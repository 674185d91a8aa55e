import type { Receiver, ReceiverOptions, Sender, Session, TargetTerminusOptions } from "rhea";
import { quote } from "../../protocol/error.js";
import { onAbort } from "../../protocol/waiting.js";
import { explain } from "./condition.js";
import type { AmqpLink } from "./link.js";

/** Deliveries that a session can hold unsettled. rhea's default of 2,048 would stall a larger batch. */
const SESSION_DELIVERIES = 100_000;
const MAX_MESSAGE_BYTES = 64 * 1024 * 1024;

/** One use of an address. `life` ends it, and is aborted with the cause if the peer does. */
export interface Attachment {
  link: AmqpLink;
  address: string;
  life: AbortController;
}

/** It has no credit yet. */
export function attachReceiver(attachment: Attachment, options: ReceiverOptions): Promise<Receiver> {
  const fixed = { credit_window: 0, autoaccept: false, max_message_size: MAX_MESSAGE_BYTES };
  return attach(attachment, (session) => session.open_receiver({ ...fixed, ...options }), SESSION_DELIVERIES);
}

export function attachSender(attachment: Attachment, target: Partial<TargetTerminusOptions>): Promise<Sender> {
  return attach(attachment, (session) =>
    session.open_sender({ target: target as TargetTerminusOptions, snd_settle_mode: 0 }),
  );
}

/** Waits until the peer has accepted it. A refusal leaves `life` as it is, for another try. */
async function attach<End extends Sender | Receiver>(
  { link, address, life }: Attachment,
  open: (session: Session) => End,
  deliveries?: number,
): Promise<End> {
  const what = `address ${quote(address)}`;
  const attempt = new AbortController();
  const stopListening = onAbort(life.signal, () => attempt.abort(life.signal.reason));
  try {
    const end = open(await link.openSession(attempt, what, deliveries));
    const receiving = end.is_receiver();
    end.on(receiving ? "receiver_close" : "sender_close", () =>
      attempt.abort(explain(end.error, link.target.label, what)),
    );
    await link.until(() => end.is_remote_open(), what, attempt.signal);
    // A refusal is an attach without the address and then a detach, but simple peers leave the address out too.
    if (!(receiving ? end.source : end.target)?.address) await link.flush();
    attempt.signal.throwIfAborted();
    onAbort(attempt.signal, () => life.abort(attempt.signal.reason));
    return end;
  } catch (error) {
    attempt.abort(error);
    stopListening();
    throw error;
  }
}
