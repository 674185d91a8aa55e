import type { Receiver } from "rhea";
import { Wakeup } from "../../protocol/waiting.js";
import { allowanceOf } from "./internals.js";
import type { AmqpLink } from "./link.js";

const DRAIN_TIMEOUT_MS = 500;

/** How a receiver steers its peer. */
export interface Credit {
  /** Lets about so many messages be on their way. */
  grant(wanted: number): void;
  /** Takes back what is unused, as well as it can. */
  withdraw(): Promise<void>;
  /** Resolves once the peer has handled all that was settled before. */
  flush(): Promise<void>;
}

export function standardCredit(link: AmqpLink, receiver: Receiver): Credit {
  const used = new Wakeup();
  const left = (): number => allowanceOf(receiver).credit;
  for (const event of ["message", "receiver_drained"]) receiver.on(event, () => used.notify());
  return {
    grant(wanted) {
      if (left() <= wanted / 2) receiver.add_credit(wanted - left());
    },
    async withdraw() {
      if (left() === 0) return;
      receiver.drain_credit();
      await used.until(() => left() === 0, DRAIN_TIMEOUT_MS);
      receiver.drain = false;
    },
    flush: () => link.flush(),
  };
}
