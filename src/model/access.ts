import { BridgeError, quote } from "../protocol/error.js";
import { textOf } from "../protocol/exact-text.js";
import { type Span, viewOf } from "../protocol/span.js";
import { createMatcher, intersectAll } from "../subjects/filter.js";

export type Action = "read" | "publish";

/** What one token allows. */
export interface Grant {
  /** Tells callers apart without revealing their secret. */
  principal: string;
  actions: readonly Action[];
  /** Subject filters, which a broker's other names for a destination must match too. Undefined allows all. */
  subjects?: readonly string[];
}

/** What one caller may touch: its grant, less the reserved subjects that the operator has not opened. */
export class Access {
  private readonly granted: (subject: string) => boolean;
  private readonly inReserved: (subject: string) => boolean;
  private readonly opened: (subject: string) => boolean;
  /** 1 for each byte that can start a reserved subject, so that most subjects are never decoded. */
  private readonly suspect = new Uint8Array(256);

  constructor(
    readonly grant: Grant,
    private readonly reserved: readonly string[],
    opened: readonly string[],
  ) {
    this.granted = grant.subjects ? createMatcher(grant.subjects) : () => true;
    this.inReserved = createMatcher(reserved);
    this.opened = createMatcher(opened);
    for (const filter of reserved) this.suspect[Buffer.from(filter)[0]] = 1;
  }

  /** There are subjects that the token does not cover. */
  get limited(): boolean {
    return !this.granted(">");
  }

  requireAction(action: Action): void {
    if (this.grant.actions.includes(action)) return;
    throw new BridgeError("FORBIDDEN", `This token may not ${action}. Ask the bridge's operator for one that may.`);
  }

  /** A subject or filter that the caller names. A wider filter passes, and `shows` hides the rest. */
  require(subject: string): void {
    this.requireGranted(subject);
    if (this.isReserved(subject)) throw reservedError(subject);
  }

  requireGranted(subject: string): void {
    if (this.granted(subject)) return;
    throw new BridgeError(
      "FORBIDDEN",
      `This token is limited to ${this.grant.subjects?.join(", ")}, which does not cover ${quote(subject)}. ` +
        "Name subjects within that.",
    );
  }

  /** Subjects that the caller did not name, such as all of a stream's. The error does not say what they are. */
  requireAllGranted(subjects: readonly string[]): void {
    if (subjects.every(this.granted)) return;
    throw new BridgeError(
      "FORBIDDEN",
      `This token is limited to ${this.grant.subjects?.join(", ")}, and the request would reach other subjects too. ` +
        "Name subjects within those, use a durable that reads no others, or ask for a wider token.",
    );
  }

  /** Whether the token covers some part of these filters. One that is not limited covers even none. */
  touches(filters: readonly string[]): boolean {
    return !this.limited || this.grantedPart(filters).length > 0;
  }

  /** What the caller may be told of these filters. */
  grantedPart(filters: readonly string[]): readonly string[] {
    return this.grant.subjects ? intersectAll(filters, this.grant.subjects) : filters;
  }

  /** A subject of a stream to create, which must not capture the broker's own traffic. */
  requireForStream(filter: string): void {
    this.requireGranted(filter);
    if (!intersectAll([filter], this.reserved).every(this.opened)) throw reservedError(filter);
  }

  /** Whether a message that a broker delivered may reach this caller. */
  shows(subject: Span): boolean {
    if (!this.grant.subjects && this.suspect[subject.bytes[subject.start]] === 0) return true;
    const text = textOf(viewOf(subject));
    return this.granted(text) && !this.isReserved(text);
  }

  /** Why `shows` is false. It does not name a subject that the caller may not know of. */
  refusal(subject: Span): BridgeError {
    const text = textOf(viewOf(subject));
    if (this.granted(text)) return reservedError(text);
    return new BridgeError(
      "FORBIDDEN",
      `The source holds messages outside this token's subjects, ${this.grant.subjects?.join(", ")}. Name subjects within those.`,
    );
  }

  private isReserved(subject: string): boolean {
    return this.inReserved(subject) && !this.opened(subject);
  }
}

function reservedError(subject: string): BridgeError {
  return new BridgeError(
    "RESERVED_SUBJECT",
    `${quote(subject)} reaches subjects that are reserved for the broker itself. ` +
      "Use another, or have the operator pass --allow-reserved.",
  );
}
