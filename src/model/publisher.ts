import { BridgeError } from "../protocol/error.js";
import type { HeaderLine } from "./message.js";

/** A message that has been routed, encoded and validated. */
export interface Outgoing {
  /** Empty only for a sink that does not route by subject. */
  subject: string;
  payload: Uint8Array;
  headers: readonly HeaderLine[];
  id: string;
  /** Its position in the client's batch, for errors. */
  index: number;
}

export interface Receipt {
  published: number;
  duplicates: number;
  lastSequence: number;
  warnings?: string[];
}

export interface Publisher {
  /**
   * Checks the whole batch, then sends it. Call it again only once it has resolved; `confirmed`
   * settles later, when the broker has answered, so that batches overlap.
   */
  send(batch: readonly Outgoing[]): Promise<{ confirmed: Promise<Receipt> }>;
  close(): void;
}

/** What the batches still open fail with when their publisher is closed. */
export function interrupted(): BridgeError {
  return new BridgeError("BRIDGE_UNAVAILABLE", "The publish was interrupted. Send the unconfirmed messages again.");
}
