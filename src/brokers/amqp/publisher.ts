import rhea, { type Delivery, type EventContext } from "rhea";
import type { Lease } from "../../connection/pool.js";
import { interrupted, type Outgoing, type Publisher, type Receipt } from "../../model/publisher.js";
import { BridgeError, blame, quote } from "../../protocol/error.js";
import { isWellFormed } from "../../protocol/exact-text.js";
import { asBuffer } from "../../protocol/method.js";
import { ignore, onAbort, Wakeup } from "../../protocol/waiting.js";
import type { Attachment } from "./attach.js";
import { explain } from "./condition.js";
import type { Sending } from "./dialect.js";
import { dialectOf } from "./dialects.js";
import type { AmqpLink } from "./link.js";

/** A broker withholds credit while it is full, so it gets longer than a request would. */
const STALL_TIMEOUT_MS = 20_000;

interface OpenBatch {
  waiting: number;
  unroutable: Outgoing[];
  failure?: BridgeError;
}

/** Sends each message as one durable data section, and counts it only once it is accepted. */
export class AmqpPublisher implements Publisher {
  private readonly progress = new Wakeup();
  private readonly unsettled = new Map<Delivery, { batch: OpenBatch; message: Outgoing }>();
  private readonly link: AmqpLink;
  private readonly address: string;
  private readonly life: AbortController;
  private failure: BridgeError | undefined;

  private constructor(
    { link, address, life }: Attachment,
    private readonly sending: Sending,
  ) {
    const { sender } = sending;
    [this.link, this.address, this.life] = [link, address, life];
    sender.on("sendable", () => this.progress.notify());
    for (const outcome of ["accepted", "rejected", "released", "settled"]) {
      sender.on(outcome, ({ delivery }: EventContext) => delivery && this.settle(delivery, outcome));
    }
  }

  static async open({ link, release }: Lease<AmqpLink>, address: string): Promise<AmqpPublisher> {
    const attachment = { link, address, life: new AbortController() };
    onAbort(attachment.life.signal, release);
    try {
      return new AmqpPublisher(attachment, await dialectOf(link).send(attachment));
    } catch (error) {
      attachment.life.abort(error);
      throw error;
    }
  }

  async send(messages: readonly Outgoing[]): Promise<{ confirmed: Promise<Receipt> }> {
    const encoded = messages.map((message) => this.encode(message));
    const batch: OpenBatch = { waiting: 0, unroutable: [] };
    const { sender } = this.sending;
    const ready = (): boolean => sender.sendable() || this.failure !== undefined;
    for (const [i, bytes] of encoded.entries()) {
      if (!ready()) await this.until(ready);
      if (this.failure) throw batch.failure ?? this.failure;
      batch.waiting++;
      this.unsettled.set(sender.send(bytes, undefined, 0), { batch, message: messages[i] });
    }
    const confirmed = this.until(() => batch.waiting === 0 || batch.failure !== undefined).then(() =>
      batch.failure ? Promise.reject(batch.failure) : this.receipt(messages.length, batch),
    );
    confirmed.catch(ignore);
    return { confirmed };
  }

  close(): void {
    if (!this.life.signal.aborted) this.sending.sender.close();
    this.life.abort(interrupted());
  }

  private receipt(sent: number, { unroutable }: OpenBatch): Receipt {
    const receipt = { published: sent - unroutable.length, duplicates: 0, lastSequence: 0 };
    if (unroutable.length === 0) return receipt;
    const [{ subject, id }] = unroutable;
    const names = [subject && `subject ${quote(subject)}`, id && `id ${quote(id)}`].filter(Boolean).join(" and ");
    const warning =
      `The broker dropped ${unroutable.length} of ${sent} messages for ${quote(this.address)} as unroutable` +
      `${names && `, the first with ${names}`}. To keep such messages, bind a queue for their routing key.`;
    return { ...receipt, warnings: [warning] };
  }

  /** A slow peer is waited for as long as it makes progress. */
  private async until(condition: () => boolean): Promise<void> {
    while (!condition()) {
      if (await this.progress.wait(STALL_TIMEOUT_MS, this.life.signal).catch((error) => this.rethrow(error))) continue;
      throw new BridgeError(
        "BROKER_UNAVAILABLE",
        `The AMQP peer at ${this.link.target.label} takes no messages for ${quote(this.address)}. ` +
          "Check that the address is not full, or has a receiver.",
      );
    }
  }

  private rethrow(error: unknown): never {
    const hazard = dialectOf(this.link).publishingHazard;
    if (!hazard || !this.link.lost.aborted || !(error instanceof BridgeError)) throw error;
    throw new BridgeError(error.reason, `${error.message} ${hazard}`);
  }

  private encode({ subject, payload, headers, id, index }: Outgoing): Buffer {
    const properties = new Map<string, string>();
    for (const { name, value } of headers) {
      if (!isWellFormed(value)) {
        throw new BridgeError(
          "INVALID_HEADER",
          `The value of ${quote(name)} is not UTF-8, which AMQP needs. Remove or encode it.`,
          { messageIndex: index },
        );
      }
      properties.set(name, properties.has(name) ? `${properties.get(name)},${value}` : value);
    }
    const bytes = rhea.message.encode({
      durable: true,
      to: this.sending.addressFor?.(subject),
      subject: subject || undefined,
      message_id: id || undefined,
      application_properties: properties.size > 0 ? Object.fromEntries(properties) : undefined,
      body: rhea.message.data_section(asBuffer(payload)),
    });
    const limit = this.sending.sender.max_message_size;
    if (typeof limit !== "number" || limit === 0 || bytes.length <= limit) return bytes;
    throw new BridgeError(
      "PAYLOAD_TOO_LARGE",
      `The message has ${bytes.length} bytes, above the ${limit} that ${quote(this.address)} takes. Compress or split it.`,
      { messageIndex: index },
    );
  }

  private settle(delivery: Delivery, outcome: string): void {
    const sent = this.unsettled.get(delivery);
    if (!sent) return;
    this.unsettled.delete(delivery);
    if (outcome === "accepted") sent.batch.waiting--;
    else if (outcome === "released" && this.sending.releasesUnroutable) {
      sent.batch.waiting--;
      sent.batch.unroutable.push(sent.message);
    } else {
      const refusal = this.refusal(delivery, outcome);
      this.failure ??= refusal;
      sent.batch.failure ??= blame(refusal, { messageIndex: sent.message.index });
    }
    this.progress.notify();
  }

  private refusal({ remote_state: state }: Delivery, outcome: string): BridgeError {
    const what = `The AMQP peer at ${this.link.target.label} did not accept a message for ${quote(this.address)}`;
    if (outcome === "released") {
      return new BridgeError("BROKER_UNAVAILABLE", `${what}: it was released. Check that the address has a receiver.`);
    }
    const dialect = outcome === "rejected" ? dialectOf(this.link) : undefined;
    const text = `${what}: it was ${outcome}. ${dialect?.rejectionAdvice ?? "Its log may say more."}`;
    if (dialect?.isPassingRejection?.(state?.error ?? undefined, this.address))
      return new BridgeError("BROKER_UNAVAILABLE", text);
    if (state?.error?.condition)
      return explain(state.error, this.link.target.label, `a message for ${quote(this.address)}`);
    return new BridgeError("BROKER_REFUSED", text);
  }
}
