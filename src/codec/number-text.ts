// Numbers as most NATS clients send them: as text, such as 21.5.
import { lengthOf, type Span } from "../protocol/span.js";
import type { Layout, TypeName } from "./layout.js";

export const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;
const WHOLE = /^[+-]?0*\d{1,19}$/;
/** As Go, Python, Java and JavaScript print them. */
const NOT_FINITE = /^[+-]?(nan|inf|infinity)$/i;

/** A longer payload is not taken for a number that was sent to the wrong codec. */
const MAX_SUSPECT_BYTES = 64;
const NUMBER_BYTES = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number(/[\d.eE+\- \t\r\n]/.test(String.fromCharCode(byte))),
);

const FOR_WHOLE = "text-long, or text-double for fractions";

/** What a warning takes: so many payloads that look like text, which are such a share of those read. */
interface Evidence {
  count: number;
  share: number;
}

/** The narrower a type, the more of its true values spell a number: 1 byte in 26 does, and 1 int in 70,000. */
const PACKED: Partial<Record<TypeName, { instead: string; evidence?: Evidence }>> = {
  byte: { instead: FOR_WHOLE },
  short: { instead: FOR_WHOLE, evidence: { count: 4, share: 1 } },
  int: { instead: FOR_WHOLE, evidence: { count: 1, share: 0.01 } },
  long: { instead: FOR_WHOLE, evidence: { count: 1, share: 0 } },
  float: { instead: "text-double", evidence: { count: 1, share: 0.01 } },
  double: { instead: "text-double", evidence: { count: 1, share: 0 } },
};

/** Undefined unless the text is a whole number of 64 bits. */
export function parseLong(text: string): bigint | undefined {
  const long = WHOLE.test(text) ? BigInt(text) : undefined;
  return long !== undefined && long === BigInt.asIntN(64, long) ? long : undefined;
}

/** Undefined unless the text is a number within the range of a double. */
export function parseDouble(text: string): number | undefined {
  if (DECIMAL.test(text)) return Number.isFinite(Number(text)) ? Number(text) : undefined;
  if (!NOT_FINITE.test(text)) return undefined;
  if (/nan/i.test(text)) return Number.NaN;
  return text.startsWith("-") ? -Infinity : Infinity;
}

/** 0.1, not the 0.10000000149011612 that the float is as a double. */
export function shortestFloat(value: number): number {
  if (value === 0) return value;
  for (let digits = 1; digits < 9; digits++) {
    const rounded = Number(value.toPrecision(digits));
    if (Math.fround(rounded) === value) return rounded;
  }
  return Number(value.toPrecision(9));
}

/** The codec to use instead, if this one is a packed number and the payload looks like a number in text. */
export function textCodecFor(layout: Layout, payload: Span): string | undefined {
  return typeof layout === "string" && looksLikeNumber(payload) ? PACKED[layout]?.instead : undefined;
}

/** Watches one read for text that passes as a packed number because it has the right length. */
export class TextDetector {
  private seen = 0;
  private suspects = 0;
  private warned = false;

  /** Undefined for a codec that draws no warning. */
  static for(layout: Layout): TextDetector | undefined {
    const packed = typeof layout === "string" ? PACKED[layout] : undefined;
    if (!packed?.evidence) return undefined;
    // It names no message, so that a client can tell when several reads give the same warning.
    const warning =
      `Some payloads look like numbers sent as text, which the codec "${layout}" reads as other numbers. ` +
      `If they are text, use the codec ${packed.instead}.`;
    return new TextDetector(warning, packed.evidence);
  }

  private constructor(
    private readonly warning: string,
    private readonly evidence: Evidence,
  ) {}

  look(payload: Span): void {
    this.seen++;
    if (!this.warned && looksLikeNumber(payload)) this.suspects++;
  }

  /** Gives the warning once, when there is enough evidence. */
  takeWarning(): string | undefined {
    const { count, share } = this.evidence;
    if (this.warned || this.suspects < Math.max(count, this.seen * share)) return undefined;
    this.warned = true;
    return this.warning;
  }
}

/** For nearly every packed number, this ends at the first byte. */
function looksLikeNumber(payload: Span): boolean {
  const { bytes, start, end } = payload;
  if (lengthOf(payload) > MAX_SUSPECT_BYTES) return false;
  for (let at = start; at < end; at++) if (NUMBER_BYTES[bytes[at]] === 0) return false;
  return DECIMAL.test(String.fromCharCode(...bytes.subarray(start, end)).trim());
}
