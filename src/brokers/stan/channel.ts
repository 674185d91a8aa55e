import type { Anchor } from "../../model/cursor.js";
import { dataLoss } from "../../model/source.js";
import { awaitTime } from "../../model/start.js";
import type { Place } from "../../parsing/position.js";
import { BridgeError, quote } from "../../protocol/error.js";
import { ANSWER_TIMEOUT_MS } from "../nats/wire/link.js";
import { fence, NoFence } from "./wire/fence.js";
import type { Session } from "./wire/session.js";
import { firstMessage, type Stored } from "./wire/subscription.js";

/** A channel that has a message sends it at once, so a fence is worth its cost only after this long. */
const SUSPICION_MS = 400;

/** Looks things up in a channel. No request describes one, so each look is a subscription for one message. */
export class Channel {
  constructor(
    readonly session: Session,
    readonly name: string,
    private readonly signal?: AbortSignal,
  ) {}

  /** The first message at or after a sequence, or the newest. Undefined is proof that there is none. */
  async peek(from: number | "last"): Promise<Stored | undefined> {
    const found = await this.fencedLook(from, SUSPICION_MS);
    if (found) return found;
    // The server is just as silent about a message that it fails to load or to send, so try the channel's other end.
    const witness = await this.fencedLook(from === "last" ? 1 : "last", 0);
    if (!witness || (from !== "last" && witness.sequence < from)) return undefined;
    // The witness may have only just arrived, and may since have expired.
    const late = await this.fencedLook(from, SUSPICION_MS);
    if (late || (await this.fencedLook(witness.sequence, 0))?.nanos !== witness.nanos) return late;
    throw this.withheld(from);
  }

  /** As `peek`, for a caller that will ask again. Undefined proves nothing. */
  glance(from: number | "last", waitMs = 2 * SUSPICION_MS): Promise<Stored | undefined> {
    return firstMessage(this.session, { channel: this.name, from }, this.signal, (arrived) => arrived(waitMs));
  }

  /** The newest message, for a reader that follows. One that starts at the oldest can do without proof that there is none. */
  async newestFor(start: Place | undefined): Promise<Stored | undefined> {
    await awaitTime(start, { owner: "bridge", nanos: BigInt(Date.now()) * 1_000_000n }, this.signal);
    return this.peek("last").catch((error) => {
      if (error instanceof NoFence && (start?.kind ?? "earliest") === "earliest") return undefined;
      throw error;
    });
  }

  /** Whether this is the channel that once held `anchor`, and not a later one of the same name. */
  async held(anchor: Anchor | undefined, last: Anchor): Promise<boolean> {
    if (!anchor) return true;
    if (last.sequence < anchor.sequence) return false;
    const found = last.sequence === anchor.sequence ? last : await this.peek(anchor.sequence);
    if (!found) return true;
    return found.sequence === anchor.sequence ? found.nanos === anchor.nanos : found.nanos >= anchor.nanos;
  }

  /** The sequence that a place stands for, at most the one after `last`. */
  async locate(place: Place, last: Anchor): Promise<number> {
    const tip = last.sequence + 1;
    switch (place.kind) {
      case "earliest":
        return (await this.peek(1))?.sequence ?? tip;
      case "latest":
        return tip;
      case "last":
        return last.sequence;
      case "sequence":
        return Math.min(place.sequence, tip);
      case "time":
        return place.nanos > last.nanos ? tip : this.search(place.nanos, last.sequence);
    }
  }

  recreated(): BridgeError {
    return dataLoss(
      `Channel ${quote(this.name)} was re-created since it was last read, as after max_inactivity or the restart ` +
        "of a memory store.",
    );
  }

  /** The server can start only at an age, counted from whenever the request reaches it, which is not exact. */
  private async search(nanos: bigint, newest: number): Promise<number> {
    let [low, high, best] = [1, newest, newest];
    while (low < high) {
      const middle = Math.floor((low + high) / 2);
      const found = await this.peek(middle);
      if (!found) return newest + 1;
      if (found.nanos < nanos) low = found.sequence + 1;
      else [high, best] = [middle, Math.min(best, found.sequence)];
    }
    return best;
  }

  private withheld(from: number | "last"): BridgeError {
    const which = from === "last" ? "its newest message" : `its first message from sequence ${from}`;
    return new BridgeError(
      "BROKER_REFUSED",
      `Channel ${quote(this.name)} holds messages, but the server does not send ${which}. ` +
        "Its log says why: the message may exceed the max_payload of NATS, or the store may be damaged.",
    );
  }

  /** Undefined is proof that the server has sent nothing. */
  private fencedLook(from: number | "last", patienceMs: number): Promise<Stored | undefined> {
    return firstMessage(this.session, { channel: this.name, from }, this.signal, async (arrived) => {
      if (await arrived(patienceMs)) return;
      // A fence and a ping vouch for the subscription only together: a restart in between would have lost it.
      await fence(this.session)
        .then(() => this.session.ping())
        .catch(async (error) => {
          if (!(await arrived(ANSWER_TIMEOUT_MS / 2))) throw error;
        });
    });
  }
}
