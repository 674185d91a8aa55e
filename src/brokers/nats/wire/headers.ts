import { type Caveat, type HeaderLine, MARKER, writeHeader } from "../../../model/message.js";
import type { ByteWriter } from "../../../protocol/byte-writer.js";
import { textOf } from "../../../protocol/exact-text.js";
import { findBelow, lengthOf, type Span, viewOf } from "../../../protocol/span.js";
import { ENVELOPE, HEADER } from "../../../protocol/tags.js";

const [TAB, LF, CR, SPACE, COLON] = [..."\t\n\r :"].map((character) => character.charCodeAt(0));
/** Room for a header's tags and lengths. */
const FIELD_BYTES = 24;

export function parseHeaders(block: Span): HeaderLine[] {
  const headers: HeaderLine[] = [];
  for (const line of textOf(viewOf(block)).split("\r\n").slice(1)) {
    const colon = line.indexOf(":");
    if (colon > 0) headers.push({ name: line.slice(0, colon), value: withoutPadding(line.slice(colon + 1)) });
  }
  return headers;
}

/** Clients write one space after the colon. Any more are the value's own. */
function withoutPadding(value: string): string {
  return value[0] === " " || value[0] === "\t" ? value.slice(1) : value;
}

/** Writes what `parseHeaders` finds as fields of an Envelope. Only a block that is not all ASCII is made into text. */
export function writeHeaders(out: ByteWriter, block: Span): void {
  const { bytes, words, end } = block;
  const before = out.length;
  for (let start = endOfLine(block, block.start) + 2, lineEnd = 0; start < end; start = lineEnd + 2) {
    lineEnd = endOfLine(block, start);
    let colon = start;
    while (colon < lineEnd && bytes[colon] !== COLON) colon++;
    if (colon === start || colon === lineEnd) continue;
    const padded = colon + 1 < lineEnd && (bytes[colon + 1] === SPACE || bytes[colon + 1] === TAB);
    out.reserve(FIELD_BYTES + lineEnd - start);
    const header = out.begin(ENVELOPE.headers, lineEnd - start);
    const plain =
      out.ascii(HEADER.name, words, start, colon) && out.ascii(HEADER.value, words, colon + (padded ? 2 : 1), lineEnd);
    if (!plain) {
      out.length = before;
      for (const line of parseHeaders(block)) writeHeader(out, line);
      return;
    }
    out.end(header);
  }
}

function endOfLine({ bytes, words, end }: Span, start: number): number {
  for (let at = start; ; at++) {
    at = findBelow(words, at, end, CR + 1);
    if (at + 1 >= end) return end;
    if (bytes[at] === CR && bytes[at + 1] === LF) return at;
  }
}

/** The server's marker for a subject that is gone, or a bucket's for a key. Neither has a payload. */
export function markerOf(payloadBytes: number, headers: Span | readonly HeaderLine[]): Caveat | undefined {
  if (payloadBytes > 0) return undefined;
  const marks = ({ name, value }: HeaderLine): boolean =>
    name === "Nats-Marker-Reason" || (name === "KV-Operation" && (value === "DEL" || value === "PURGE"));
  return ("bytes" in headers ? parseHeaders(headers) : headers).some(marks) ? MARKER : undefined;
}

/** The code and text of a status message, such as 408 and "Request Timeout". */
export function statusOf(block: Span): { code: number; text: string } {
  const match = lengthOf(block) > 0 ? /^NATS\/1\.0 (\d+) ?(.*)/.exec(textOf(viewOf(block))) : null;
  return { code: Number(match?.[1] ?? 0), text: match?.[2] ?? "" };
}
