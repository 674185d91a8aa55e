import { Wakeup } from "../../../protocol/waiting.js";
import type { JetStreamApi } from "../jetstream/api.js";
import type { NatsLink } from "../wire/link.js";

/** A reader that has a throw-away consumer, and can go on later with another. */
export interface Holder {
  /** Gives its consumer up, unless it has not yet had its turn. Returns whether it did. */
  giveWay(): boolean;
}

interface Line {
  holders: Set<Holder>;
  waiting: object[];
  change: Wakeup;
}

const lines = new WeakMap<NatsLink, Map<string, Line>>();

/** Lets one connection's readers of a stream take turns, where it allows fewer consumers than they want. */
export class Turns {
  private constructor(
    private readonly link: NatsLink,
    private readonly key: string,
  ) {}

  static at({ link, prefix }: JetStreamApi, stream: string): Turns {
    return new Turns(link, `${prefix} ${stream}`);
  }

  /** Others are waiting, and a newcomer must not pass them. */
  get contended(): boolean {
    return Boolean(lines.get(this.link)?.get(this.key)?.waiting.length);
  }

  /** Returns the function that ends the holding. */
  hold(holder: Holder): () => void {
    const { holders } = this.line();
    holders.add(holder);
    return () => holders.delete(holder) && this.tidy();
  }

  /** Asks the holder that has had the longest turn to give way. Returns whether there is any holder. */
  askOldest(): boolean {
    const holders = [...this.line().holders];
    holders.some((holder) => holder.giveWay());
    return holders.length > 0;
  }

  /** Runs `work` once all who came earlier have run theirs. */
  async inLine<T>(timeoutMs: number, signal: AbortSignal, late: () => Error, work: () => Promise<T>): Promise<T> {
    const { waiting, change } = this.line();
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

  private line(): Line {
    const ofLink = lines.get(this.link) ?? new Map<string, Line>();
    const line: Line = ofLink.get(this.key) ?? { holders: new Set(), waiting: [], change: new Wakeup() };
    lines.set(this.link, ofLink.set(this.key, line));
    return line;
  }

  private tidy(): void {
    const { holders, waiting } = this.line();
    if (holders.size + waiting.length === 0) lines.get(this.link)?.delete(this.key);
  }
}
