import type { QueueInput } from "../../../model/feed.js";
import { viewOf } from "../../../protocol/span.js";
import { AckReader, messageIn } from "../wire/delivery.js";
import type { Frame } from "../wire/frame-reader.js";
import type { OriginEncoder } from "../wire/origin.js";
import type { Acks } from "./acks.js";
import type { Custody } from "./custody.js";
import { microsOf } from "./manifest.js";
import type { OrderGate } from "./order.js";
import type { OverrunWatch } from "./overrun.js";

export interface IntakeParts {
  input: QueueInput;
  custody: Custody;
  gate: OrderGate;
  overruns: OverrunWatch;
  acknowledged: boolean;
  /** A sequence that the reader had now stands for another message. */
  onChange(): void;
}

/** Takes each of a durable's deliveries into account, and passes on those that are new. */
export class Intake {
  /** Messages last known to wait at the server. */
  pending = 0;
  lastArrival = performance.now();
  private readonly ack = new AckReader();
  private learnt = false;

  constructor(private readonly parts: IntakeParts) {}

  receive(frame: Frame, origin: OriginEncoder, acks: Acks): void {
    const { ack } = this;
    const { input, custody, gate, overruns, acknowledged } = this.parts;
    ack.read(frame);
    if (!this.learnt) acks.learn(viewOf(frame.reply));
    this.learnt = true;
    const { sequence, pending } = ack;
    this.pending = pending;
    this.lastArrival = frame.receivedAt;
    const next = custody.delivered.stream + 1;
    const arrival = custody.arrive(sequence, ack.consumerSequence, microsOf(ack));
    overruns.note(custody.unbroken && next < sequence && !custody.wasGiven(next) ? next : sequence, sequence, pending);
    if (!acknowledged) custody.release([sequence]);
    else if (!custody.unbroken) gate.close();
    gate.note(sequence);
    if (arrival === "changed") this.parts.onChange();
    if (arrival !== "new") return;
    const message = messageIn(frame, ack, origin, ack);
    if (gate.holding) gate.hold(message);
    else input.put(message, sequence);
  }
}
