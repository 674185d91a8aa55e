import { AckPolicy, type ConsumerInfo } from "nats";
import { quote } from "../../../protocol/error.js";
import { textOf } from "../../../protocol/exact-text.js";
import { ignore } from "../../../protocol/waiting.js";
import { ANSWER_TIMEOUT_MS, type NatsLink } from "../wire/link.js";
import { signalAll } from "../wire/send.js";

/** The server handles a connection's acks in order, so one reply confirms all those before it. */
const SIGNALS_PER_CONFIRMATION = 2000;
export const [ACK, NAK, IN_PROGRESS] = ["", "-NAK", "+WPI"];

/**
 * Speaks to a consumer about its messages, by stream sequence alone. The server finds a pending
 * message by that number in the subject, so nothing of a delivery has to be kept, and a replica that
 * never got it can settle it. No document promises this, so the tests try it on every server.
 */
export class Acks {
  /** One acknowledgement stands for all before it. */
  readonly cumulative: boolean;
  private readonly consumer: string;

  /** Servers take the short form of the subject, with no `scope`, even where they send the long one. */
  constructor(
    { stream_name: stream, name, config }: ConsumerInfo,
    public scope: string,
  ) {
    this.consumer = `${stream}.${name}`;
    this.cumulative = config.ack_policy === AckPolicy.All;
  }

  /** Takes the form of the subject from a delivery. */
  learn(reply: Uint8Array): void {
    const tokens = textOf(reply).split(".");
    this.scope = tokens.length > 9 ? tokens.slice(2, 4).join(".") : "";
  }

  /** `delivery` is a consumer sequence. The server passes over most signals with one at or below its ack floor. */
  signal(link: NatsLink, word: string, sequences: readonly number[], delivery: number): void {
    signalAll(link, this.around(delivery), sequences, word);
  }

  /** As `signal`, and resolves once the server has handled them all. */
  async confirm(link: NatsLink, word: string, sequences: readonly number[], delivery: number): Promise<void> {
    const [before, after] = this.around(delivery);
    let previous: Promise<unknown> | undefined;
    try {
      for (let start = 0; start < sequences.length; start += SIGNALS_PER_CONFIRMATION) {
        const last = Math.min(start + SIGNALS_PER_CONFIRMATION, sequences.length) - 1;
        // A cluster keeps one reply for each sequence, and a commit that is tried again owes the same ones again.
        if (sequences[last] === sequences[start - 1]) await previous;
        this.signal(link, word, sequences.slice(start, last), delivery);
        const reply = link.nc.request(`${before}${sequences[last]}${after}`, word, { timeout: ANSWER_TIMEOUT_MS });
        reply.catch(ignore);
        // The server has the next lot at hand while it answers for this one.
        await previous;
        previous = reply;
      }
      await previous;
    } catch (error) {
      throw link.translate(error, `an acknowledgement on ${quote(`${before.slice(0, -2)}>`)}`);
    }
  }

  acknowledge(link: NatsLink, sequences: readonly number[], delivery: number): Promise<void> {
    const needed = this.cumulative && sequences.length > 0 ? [highestOf(sequences)] : sequences;
    return this.confirm(link, ACK, needed, delivery);
  }

  private around(delivery: number): [string, string] {
    return [`$JS.ACK.${this.scope ? `${this.scope}.` : ""}${this.consumer}.1.`, `.${delivery}.0.0`];
  }
}

export function highestOf(numbers: readonly number[]): number {
  let highest = 0;
  for (let i = 0; i < numbers.length; i++) if (numbers[i] > highest) highest = numbers[i];
  return highest;
}
