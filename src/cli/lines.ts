import { isUtf8 } from "node:buffer";
import { detectEncoding, type Encoding } from "../parsing/encoding.js";
import { BridgeError, messageOf } from "../protocol/error.js";

/** Room for the largest message that NATS allows, in Base64. */
export const MAX_LINE_BYTES = 96 * 1024 * 1024;
const [LF, CR] = [10, 13];

export interface Line {
  number: number;
  text: string;
}

/** The lines that are not blank, a chunk at a time. Takes UTF-8 and UTF-16, and LF, CRLF or CR. */
export async function* readLines(input: AsyncIterable<Buffer>): AsyncIterable<Iterable<Line>> {
  const splitter = new LineSplitter();
  for await (const chunk of asUtf8(input)) yield splitter.push(chunk);
  yield splitter.push(Buffer.of(LF));
}

export function lineError(line: number, cause: string): BridgeError {
  return new BridgeError("INVALID_VALUE", `Line ${line}: ${cause}`);
}

class LineSplitter {
  private number = 1;
  private pending: Buffer[] = [];
  private pendingBytes = 0;
  private afterCr = false;

  *push(chunk: Buffer): Iterable<Line> {
    let start = 0;
    for (let i = 0; i < chunk.length; i++) {
      const byte = chunk[i];
      if (byte === CR || (byte === LF && !this.afterCr)) {
        const line = this.complete(chunk.subarray(start, i));
        if (line.text !== "") yield line;
      }
      if (byte === CR || byte === LF) start = i + 1;
      this.afterCr = byte === CR;
    }
    this.pending.push(chunk.subarray(start));
    this.pendingBytes += chunk.length - start;
    if (this.pendingBytes > MAX_LINE_BYTES)
      throw lineError(this.number, "it is over 96 MiB. Put one message on each line.");
  }

  private complete(tail: Buffer): Line {
    const bytes = this.pendingBytes === 0 ? tail : Buffer.concat([...this.pending, tail]);
    this.pending = [];
    this.pendingBytes = 0;
    if (!isUtf8(bytes)) throw lineError(this.number, "it is not valid UTF-8 or UTF-16. Save the file as UTF-8.");
    // `trim` also removes a byte-order mark, which joined files have in the middle. Old editors end a file with Ctrl-Z.
    const text = bytes.toString().trim();
    return { number: this.number++, text: text === "\x1a" ? "" : text };
  }
}

async function* asUtf8(input: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  let encoding: Encoding | undefined;
  let held: Buffer = Buffer.alloc(0);
  for await (const chunk of input) {
    const bytes = held.length > 0 ? Buffer.concat([held, chunk]) : chunk;
    if (bytes.length >= 4) encoding ??= encodingOf(bytes);
    const whole = encoding === undefined ? 0 : wholeCharacters(bytes, encoding);
    held = bytes.subarray(whole);
    if (encoding) yield transcode(bytes.subarray(0, whole), encoding);
  }
  if (held.length === 0) return;
  encoding ??= encodingOf(held);
  yield encoding !== "utf-8" && held.length % 2 === 1 ? INVALID : transcode(held, encoding);
}

/** Stands in for broken UTF-16, so that the error names the line that holds it. */
const INVALID = Buffer.of(0xff);

function transcode(bytes: Buffer, encoding: Encoding): Buffer {
  if (encoding === "utf-8") return bytes;
  const text = (encoding === "utf-16be" ? Buffer.from(bytes).swap16() : bytes).toString("utf16le");
  const broken = text.search(/\p{Surrogate}/u);
  return broken < 0 ? Buffer.from(text) : Buffer.concat([Buffer.from(text.slice(0, broken)), INVALID, Buffer.of(LF)]);
}

/** How many bytes can be transcoded without cutting a unit or a surrogate pair. */
function wholeCharacters(bytes: Buffer, encoding: Encoding): number {
  if (encoding === "utf-8") return bytes.length;
  const even = bytes.length - (bytes.length % 2);
  const highByte = bytes[encoding === "utf-16le" ? even - 1 : even - 2];
  return highByte >= 0xd8 && highByte <= 0xdb ? even - 2 : even;
}

function encodingOf(start: Buffer): Encoding {
  try {
    return detectEncoding(start);
  } catch (error) {
    throw lineError(1, messageOf(error));
  }
}
