import type { Logger } from "pino";
import type { Delivery, EventContext, Receiver } from "rhea";
import type { AmqpFormat } from "../../../gen/natsbridge/v1/source_pb.js";
import type { Pool } from "../../connection/pool.js";
import { Reconnector } from "../../connection/reconnector.js";
import type { Target } from "../../connection/target.js";
import { type Feed, MESSAGE_OVERHEAD_BYTES, type QueueInput } from "../../model/feed.js";
import { ignore, Wakeup } from "../../protocol/waiting.js";
import { attached } from "./attach.js";
import type { AmqpLink } from "./link.js";
import { toMessage } from "./render.js";

/** Deliveries that a session can hold unsettled. rhea's default of 2,048 would stall a larger batch. */
const SESSION_DELIVERIES = 100_000;
/** Credit counts messages and not bytes, so it starts small, until their size is known. */
const CREDIT = { first: 16, most: 2000 };
const DRAIN_TIMEOUT_MS = 500;
const MAX_MESSAGE_BYTES = 64 * 1024 * 1024;

/** The fields that rhea's types leave out. */
type CreditedReceiver = Receiver & { credit: number; session: { incoming: { window: number } } };

export interface AmqpFeedOptions {
  pool: Pool<AmqpLink>;
  target: Target;
  log: Logger;
  address: string;
  format: AmqpFormat;
  reliable: boolean;
  input: QueueInput;
}

/** Receives from one address. A delivery can be settled only on its own link; after an outage the broker repeats it. */
export class AmqpFeed implements Feed {
  /** AMQP does not tell a receiver what waits. */
  readonly lag = 0;
  readonly reconnector: Reconnector<AmqpLink>;
  private receiver: CreditedReceiver | undefined;
  private readonly creditUsed = new Wakeup();
  private settling: Promise<unknown> = Promise.resolve();
  private returning: Delivery[] = [];
  /** By receipt, which is the number of its arrival. */
  private readonly held = new Map<number, Delivery>();
  private arrivals = 0;
  /** The size of the largest recent message. */
  private largest = 0;

  constructor(private readonly options: AmqpFeedOptions) {
    const { pool, target, log, input } = options;
    const attach = (link: AmqpLink, attachment: AbortController): Promise<void> => this.attach(link, attachment);
    const detached = (): void => void (options.reliable || input.missed({ interruptions: 1 }));
    this.reconnector = new Reconnector({ pool, target, log, attach, detached, fail: (error) => input.fail(error) });
  }

  async backlog(): Promise<{ ready: number; atMost: number }> {
    await this.reconnector.link.flush();
    return { ready: 0, atMost: Infinity };
  }

  async ack(receipts: readonly number[]): Promise<void> {
    const deliveries = this.take(receipts);
    if (!deliveries.some((delivery) => this.isCurrent(delivery))) return;
    await this.inTurn(async () => {
      for (const delivery of deliveries) if (this.isCurrent(delivery)) delivery.accept();
    });
    await this.reconnector.link.flush();
  }

  handBack(receipts: readonly number[]): void {
    const deliveries = this.take(receipts);
    if (deliveries.length === 0) return;
    const first = this.returning.length === 0;
    this.returning = this.returning.concat(deliveries);
    if (!first) return;
    void this.inTurn(async () => {
      await this.withdrawCredit();
      for (const delivery of this.returning.splice(0)) if (this.isCurrent(delivery)) delivery.release();
    });
  }

  async stop(receipts: readonly number[]): Promise<void> {
    try {
      this.handBack(receipts);
      await this.settling;
      this.receiver?.close();
      await this.reconnector.link.flush();
    } finally {
      this.reconnector.stop();
    }
  }

  private async attach(link: AmqpLink, attachment: AbortController): Promise<void> {
    const { address, reliable } = this.options;
    const receiver = link.openSession(attachment, SESSION_DELIVERIES).open_receiver({
      source: { address },
      credit_window: 0,
      autoaccept: false,
      snd_settle_mode: reliable ? 0 : 1,
      max_message_size: MAX_MESSAGE_BYTES,
    }) as CreditedReceiver;
    receiver.on("message", (context: EventContext) => attachment.signal.aborted || this.receive(context));
    receiver.on("receiver_drained", () => this.creditUsed.notify());
    await attached(link, receiver, address, attachment);
    this.receiver = receiver;
    this.grantCredit(receiver, attachment.signal).catch(ignore);
  }

  private async grantCredit(receiver: CreditedReceiver, signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      this.topUp(receiver);
      await this.options.input.changed(signal);
    }
  }

  private topUp(receiver: CreditedReceiver): void {
    if (this.returning.length > 0) return;
    const { messages, bytes } = this.options.input.room();
    const fitting = Math.max(1, Math.floor(bytes / (this.largest + MESSAGE_OVERHEAD_BYTES)));
    const wanted = Math.min(
      messages,
      fitting,
      CREDIT.first + this.arrivals,
      CREDIT.most,
      receiver.session.incoming.window,
    );
    if (receiver.credit <= wanted / 2) receiver.add_credit(wanted - receiver.credit);
  }

  private receive({ message: encoded, delivery }: EventContext): void {
    if (!delivery) return;
    const { input, address, format, reliable } = this.options;
    const message = toMessage(encoded as unknown as Buffer, address, format);
    const size = message.payload.length + (message.metadata?.length ?? 0);
    this.largest = Math.max(size, this.largest * 0.999);
    const receipt = ++this.arrivals;
    if (reliable) this.held.set(receipt, delivery);
    if (!reliable) {
      delivery.accept();
      input.offer(message, receipt);
    } else if (this.returning.length > 0 || (input.room().bytes === 0 && !delivery.remote_settled)) {
      // Credit that was given for smaller messages can bring more than fits.
      this.handBack([receipt]);
    } else input.put(message, receipt);
    if (this.receiver?.credit === 0) this.creditUsed.notify();
    if (this.receiver) this.topUp(this.receiver);
  }

  /** Unused credit would bring released messages straight back. */
  private async withdrawCredit(): Promise<void> {
    const { receiver } = this;
    if (!receiver?.is_open() || receiver.credit === 0) return;
    receiver.drain_credit();
    await this.creditUsed.until(() => receiver.credit === 0, DRAIN_TIMEOUT_MS);
    receiver.drain = false;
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
    return this.reconnector.attached && delivery.link === this.receiver;
  }
}
