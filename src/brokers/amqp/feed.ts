import type { Logger } from "pino";
import type { Delivery, EventContext } from "rhea";
import type { Pool } from "../../connection/pool.js";
import { Reconnector } from "../../connection/reconnector.js";
import type { Target } from "../../connection/target.js";
import { ownBytes } from "../../model/envelope.js";
import { type Feed, MESSAGE_OVERHEAD_BYTES, type QueueInput } from "../../model/feed.js";
import { quote } from "../../protocol/error.js";
import { ignore } from "../../protocol/waiting.js";
import type { Reading, Reception } from "./dialect.js";
import { dialectOf } from "./dialects.js";
import { allowanceOf, watchTransfers } from "./internals.js";
import type { AmqpLink } from "./link.js";
import { type Rendering, toMessage } from "./render.js";

/** Credit counts messages and not bytes, so it starts small, until their size is known. */
const CREDIT = { first: 16, most: 2000 };
/** A broker that left credit unused is taken to have no backlog for this long. */
const EMPTY_FOR_MS = 1000;

export interface AmqpFeedOptions extends Reading, Rendering {
  pool: Pool<AmqpLink>;
  target: Target;
  log: Logger;
  address: string;
  input: QueueInput;
}

/** Receives from one address. A delivery can be settled only on its own link; after an outage the broker repeats it. */
export class AmqpFeed implements Feed {
  /** AMQP does not tell a receiver what waits. */
  readonly lag = 0;
  readonly reconnector: Reconnector<AmqpLink>;
  fleeting = false;
  /** Set by each connection. */
  private reception!: Reception;
  private settling: Promise<unknown> = Promise.resolve();
  private returning: Delivery[] = [];
  /** By receipt, which is the number of its arrival. */
  private readonly held = new Map<number, Delivery>();
  private arrivals = 0;
  /** The size of the largest recent message. */
  private largest = 0;
  private foundEmptyAt = -Infinity;

  constructor(private readonly options: AmqpFeedOptions) {
    const { pool, target, log, input } = options;
    this.reconnector = new Reconnector({
      pool,
      target,
      log,
      attach: (link, attachment) => this.attach(link, attachment),
      detached: () => (options.reliable && !this.fleeting) || input.missed({ interruptions: 1 }),
      expired: options.reliable ? () => void input.close("its login expired") : undefined,
      fail: (error) => input.fail(error),
    });
  }

  get frugal(): boolean {
    return this.options.reliable && this.reception.limitsDeliveries === true;
  }

  /** With nothing read ahead, a batch has to wait for its share of a backlog. */
  get flowing(): boolean | undefined {
    return this.frugal ? performance.now() - this.foundEmptyAt > EMPTY_FOR_MS : undefined;
  }

  async rest(): Promise<void> {
    await this.inTurn(async () => {
      if (!this.reconnector.attached) return;
      const { receiver, credit } = this.reception;
      const expected = this.arrivals + allowanceOf(receiver).credit;
      await credit.withdraw();
      if (this.arrivals < expected) this.foundEmptyAt = performance.now();
    });
  }

  async backlog(): Promise<{ ready: number; atMost: number }> {
    await this.attached.credit.flush();
    return { ready: 0, atMost: Infinity };
  }

  async ack(receipts: readonly number[]): Promise<void> {
    const deliveries = this.take(receipts);
    if (!deliveries.some((delivery) => this.isCurrent(delivery))) return;
    await this.inTurn(async () => {
      for (const delivery of deliveries) if (this.isCurrent(delivery)) delivery.accept();
    });
    await this.attached.credit.flush();
  }

  handBack(receipts: readonly number[]): void {
    const deliveries = this.take(receipts);
    if (deliveries.length === 0) return;
    const first = this.returning.length === 0;
    this.returning = this.returning.concat(deliveries);
    if (!first) return;
    void this.inTurn(async () => {
      // Unused credit would bring released messages straight back.
      if (this.reconnector.attached) await this.reception.credit.withdraw();
      for (const delivery of this.returning.splice(0)) if (this.isCurrent(delivery)) delivery.release();
    });
  }

  async stop(receipts: readonly number[]): Promise<void> {
    try {
      this.handBack(receipts);
      await this.settling;
      const { link } = this.reconnector;
      const { receiver } = this.attached;
      // Closing a subscription's link would delete the subscription.
      if (this.options.durable) receiver.detach();
      else receiver.close();
      this.reconnector.stop();
      await link.ended(receiver.session);
    } finally {
      this.reconnector.stop();
    }
  }

  /** Throws the cause of the outage while there is no connection. */
  private get attached(): Reception {
    return this.reconnector.link && this.reception;
  }

  private async attach(link: AmqpLink, life: AbortController): Promise<void> {
    const { address, input } = this.options;
    const again = this.reception !== undefined;
    const onGone = again ? (): void => input.missed({ interruptions: 1 }) : undefined;
    const reception = await dialectOf(link).receive({ link, address, life }, { ...this.options, onGone });
    if (reception.caveat && !again) input.warn(reception.caveat);
    if (reception.fleeting && !this.fleeting) {
      input.warn(
        `Address ${quote(address)} is a topic, so what is sent while this reader is away is missed. Set durable to have it kept.`,
      );
    }
    this.fleeting ||= reception.fleeting;
    this.reception = reception;
    const aborted = watchTransfers(reception.receiver);
    reception.receiver.on("message", ({ message, delivery }: EventContext) => {
      if (life.signal.aborted || !delivery) return;
      // A transfer that its sender gave up is settled, and is no message.
      if (aborted()) Object.assign(delivery, { settled: true });
      else this.receive(message as unknown as Buffer, delivery);
      this.topUp(reception);
    });
    this.grantCredit(reception, life.signal).catch(ignore);
  }

  private async grantCredit(reception: Reception, signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      this.topUp(reception);
      await this.options.input.changed(signal);
    }
  }

  private topUp({ receiver, credit }: Reception): void {
    if (this.returning.length > 0) return;
    const { messages, bytes } = this.options.input.room();
    const fitting = Math.max(1, Math.floor(bytes / (this.largest + MESSAGE_OVERHEAD_BYTES)));
    // What does not fit is released, which would cost it a delivery.
    const cautious = this.frugal && this.arrivals === 0 ? 1 : CREDIT.first + this.arrivals;
    credit.grant(Math.min(messages, fitting, cautious, CREDIT.most, allowanceOf(receiver).window));
  }

  private receive(encoded: Buffer, delivery: Delivery): void {
    const { input, address, reliable } = this.options;
    const message = toMessage(encoded, address, this.options);
    const size = ownBytes(message);
    this.largest = Math.max(size, this.largest * 0.999);
    const receipt = ++this.arrivals;
    if (reliable) this.held.set(receipt, delivery);
    if (!reliable) {
      delivery.accept();
      input.offer(message, receipt);
    } else if (this.returning.length > 0 || (input.full && !delivery.remote_settled)) {
      // Credit that was given for smaller messages can bring more than fits.
      this.handBack([receipt]);
    } else input.put(message, receipt);
  }

  /** rhea can merge an accept and a release of one tick into a single accept, so each gets a tick of its own. */
  private inTurn(settle: () => Promise<void>): Promise<unknown> {
    this.settling = this.settling.then(settle).then(() => new Promise(setImmediate));
    return this.settling;
  }

  private take(receipts: readonly number[]): Delivery[] {
    const deliveries = receipts.flatMap((receipt) => this.held.get(receipt) ?? []);
    for (const receipt of receipts) this.held.delete(receipt);
    return deliveries;
  }

  private isCurrent(delivery: Delivery): boolean {
    return this.reconnector.attached && delivery.link === this.reception.receiver;
  }
}
