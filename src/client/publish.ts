import { fromBinary } from "@bufbuild/protobuf";
import { PublishService } from "../../gen/natsbridge/v1/publish_pb.js";
import { BridgeError, blame } from "../protocol/error.js";
import { Wakeup } from "../protocol/waiting.js";
import { checkOptionNames } from "./option-values.js";
import type { AnySink } from "./options.js";
import { Outbox, type SealedBatch } from "./outbox.js";
import { toPublishSetup } from "./requests.js";
import type { Route } from "./route.js";
import type { Exchange, Transport } from "./transport.js";
import type { OutgoingEntry, OutgoingMessage, PublishResult } from "./types.js";

export type Messages<T> = Iterable<OutgoingMessage<T>> | AsyncIterable<OutgoingMessage<T>>;
export type Entries<T> = Iterable<OutgoingEntry<T>> | AsyncIterable<OutgoingEntry<T>>;

const METHOD = PublishService.method.publishStream;
/** Batches kept until they are confirmed, to be sent again after an outage. */
const WINDOW = 8;

export async function publish(
  transport: Transport,
  messages: Entries<unknown>,
  options: AnySink,
): Promise<PublishResult> {
  checkOptionNames("publish", options);
  if (typeof messages !== "object" || !(Symbol.iterator in messages || Symbol.asyncIterator in messages)) {
    throw new BridgeError("INVALID_VALUE", "publish takes an array or iterable of messages. Wrap a single one in [ ].");
  }
  const scope = transport.scope(options.signal);
  try {
    return await new Publication(transport, options, scope.signal).run(messages);
  } finally {
    // Stops the reading of an endless input.
    scope.abort(undefined);
    scope.done();
  }
}

/** One publish call: it reads the input, and sends it over as many connections as that takes. */
class Publication {
  private readonly result: PublishResult = { published: 0, duplicates: 0, lastSequence: 0n };
  private readonly unconfirmed: SealedBatch[] = [];
  private readonly room = new Wakeup();
  private readonly outbox: Outbox;
  private readonly setup: ReturnType<typeof toPublishSetup>;
  private readonly route: Route;
  private exchange: Exchange | undefined;
  private confirmed = 0;
  private taken = 0;
  private inputEnd: { error?: unknown } | undefined;

  constructor(
    private readonly transport: Transport,
    private readonly options: AnySink,
    private readonly signal: AbortSignal,
  ) {
    this.outbox = new Outbox(options.codec, Boolean(options.bucket));
    this.setup = toPublishSetup(options);
    this.route = transport.route(signal);
  }

  async run(messages: Entries<unknown>): Promise<PublishResult> {
    // Whatever came before a bad message is still published, so that the count in the error is exact.
    void this.take(messages).then(
      () => this.endInput({}),
      (error) => this.endInput({ error }),
    );
    try {
      while (!(await this.attempt()));
      if (this.inputEnd && "error" in this.inputEnd) throw this.inputEnd.error;
      const { published, duplicates } = this.result;
      if (duplicates > 0) {
        this.transport.warn(
          `${duplicates} of ${published} messages were not stored, because the stream already had one with the same id. ` +
            "That is as it should be after a retry. Otherwise, give different messages different ids.",
        );
      }
      return this.result;
    } catch (error) {
      throw error instanceof BridgeError ? blame(error, { confirmed: this.confirmed }) : error;
    }
  }

  private async attempt(): Promise<boolean> {
    const opened = performance.now();
    try {
      const setup = { step: { case: "setup", value: this.setup } } as const;
      const exchange = await this.transport.open(this.route.address, METHOD, setup, this.signal);
      for (const { request } of this.unconfirmed) exchange.write(request);
      if (this.inputEnd) exchange.end();
      this.exchange = exchange;
      for await (const response of exchange.responses) this.confirm(response);
      return true;
    } catch (error) {
      this.exchange = undefined;
      // A call that waited on a quiet input was working, though it confirmed nothing.
      if (this.unconfirmed.length === 0 && performance.now() - opened > 10_000) this.route.progress();
      // Every batch before the one at fault has been answered, so it is the oldest unconfirmed.
      const pointed = error instanceof BridgeError && error.messageIndex !== undefined;
      await this.route.failed(
        pointed ? blame(error, { messageIndex: this.confirmed + (error.messageIndex ?? 0) }) : error,
      );
      return false;
    }
  }

  private async take(messages: Entries<unknown>): Promise<void> {
    const hasRoom = (): boolean => this.unconfirmed.length < WINDOW;
    if (Symbol.iterator in messages) {
      for (const message of messages) if (this.add(message)) await this.room.until(hasRoom, Infinity, this.signal);
      return;
    }
    for await (const message of messages) {
      this.signal.throwIfAborted();
      if (this.add(message)) await this.room.until(hasRoom, Infinity, this.signal);
      else if (this.outbox.count === 1) setImmediate(() => this.sendIfIdle());
    }
  }

  /** Returns whether the message filled a batch. */
  private add(message: OutgoingEntry<unknown>): boolean {
    try {
      this.outbox.add(message);
    } catch (error) {
      throw blame(error, { messageIndex: this.taken });
    }
    this.taken++;
    if (!this.outbox.full) return false;
    this.send();
    return true;
  }

  /** A part-filled batch goes out as soon as nothing else is on its way. */
  private sendIfIdle(): void {
    if (this.unconfirmed.length === 0) this.send();
  }

  private send(): void {
    if (this.outbox.count === 0 || this.signal.aborted) return;
    const batch = this.outbox.seal();
    this.unconfirmed.push(batch);
    this.exchange?.write(batch.request);
  }

  private endInput(end: { error?: unknown }): void {
    this.send();
    this.inputEnd = end;
    this.exchange?.end();
  }

  private confirm(response: Buffer): void {
    const { receipt } = fromBinary(METHOD.output, response);
    const { published = 0, duplicates = 0, lastSequence = 0n, warnings = [] } = receipt ?? {};
    for (const warning of warnings) this.transport.warn(warning);
    this.confirmed += this.unconfirmed.shift()?.count ?? 0;
    this.result.published += Number(published);
    this.result.duplicates += Number(duplicates);
    this.result.lastSequence = lastSequence;
    this.route.progress();
    this.options.onProgress?.(this.confirmed);
    this.sendIfIdle();
    this.room.notify();
  }
}
