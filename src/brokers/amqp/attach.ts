import type { Receiver, Sender } from "rhea";
import { quote } from "../../protocol/error.js";
import { explain } from "./condition.js";
import type { AmqpLink } from "./link.js";

/** Waits until the peer has accepted a sender or receiver. Its later end aborts `life`. */
export async function attached(
  link: AmqpLink,
  end: Sender | Receiver,
  address: string,
  life: AbortController,
): Promise<void> {
  const what = `address ${quote(address)}`;
  const receiving = end.is_receiver();
  end.on(receiving ? "receiver_close" : "sender_close", () => life.abort(explain(end.error, link.target.label, what)));
  await link.until(() => end.is_remote_open(), what, life.signal);
  // A refusal is an attach without the address and then a detach, but simple peers leave the address out too.
  if (!(receiving ? end.source : end.target)?.address) await link.flush();
  life.signal.throwIfAborted();
}
