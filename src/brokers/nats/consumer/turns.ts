import { Wakeup } from "../../../protocol/waiting.js";
import type { JetStreamApi } from "../jetstream/api.js";
import type { NatsLink } from "../wire/link.js";

/** A reader that has a throw-away consumer, and can go on later with another. */
export interface Holder {
  /** Gives its consumer up, unless it has not yet had its turn. Returns whether it did. */
  giveWay(): boolean;
}

const ofLinks = new WeakMap<NatsLink, Map<string, Turns>>();

/** Lets one connection's readers of a stream take turns, where it allows fewer consumers than they want. */
export class Turns {
  private readonly holders = new Set<Holder>();
  private readonly waiting: object[] = [];
  private readonly change = new Wakeup();

  private constructor(private readonly forget: () => void) {}

  /** It is forgotten once nobody holds or waits, so call `hold` or `inLine` at once. */
  static at({ link, prefix }: JetStreamApi, stream: string): Turns {
    const key = `${prefix} ${stream}`;
    const ofLink = ofLinks.get(link) ?? new Map<string, Turns>();
    const turns = ofLink.get(key) ?? new Turns(() => ofLink.delete(key));
    ofLinks.set(link, ofLink.set(key, turns));
    return turns;
  }

  /** Others are waiting, and a newcomer must not pass them. */
  static contended({ link, prefix }: JetStreamApi, stream: string): boolean {
    return Boolean(ofLinks.get(link)?.get(`${prefix} ${stream}`)?.waiting.length);
  }

  /** Returns the function that ends the holding. */
  hold(holder: Holder): () => void {
    this.holders.add(holder);
    return () => this.holders.delete(holder) && this.tidy();
  }

  /** Asks the holder that has had the longest turn to give way. Returns whether there is any holder. */
  askOldest(): boolean {
    const holders = [...this.holders];
    holders.some((holder) => holder.giveWay());
    return holders.length > 0;
  }

  /** Runs `work` once all who came earlier have run theirs. */
  async inLine<T>(timeoutMs: number, signal: AbortSignal, late: () => Error, work: () => Promise<T>): Promise<T> {
    const { waiting, change } = this;
    const place = {};
    waiting.push(place);
    try {
      if (!(await change.until(() => waiting[0] === place, timeoutMs, signal))) throw late();
      return await work();
    } finally {
      waiting.splice(waiting.indexOf(place), 1);
      change.notify();
      this.tidy();
    }
  }

  private tidy(): void {
    if (this.holders.size + this.waiting.length === 0) this.forget();
  }
}
