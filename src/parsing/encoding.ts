export type Encoding = "utf-8" | "utf-16le" | "utf-16be";

/** A whole file as text, without its byte-order mark. */
export function decodeText(bytes: Buffer): string {
  return new TextDecoder(detectEncoding(bytes), { fatal: true }).decode(bytes);
}

/** Without a byte-order mark, UTF-16 shows in the zero byte of the first character, which is ASCII. */
export function detectEncoding(bytes: Buffer): Encoding {
  const [first, second] = bytes;
  const start = bytes.toString("hex", 0, 4);
  if (/^(fffe0000|0000....|..000000)$/.test(start)) throw new RangeError("the input is UTF-32. Save it as UTF-8.");
  if (start.startsWith("1f8b")) throw new RangeError("the input is compressed with gzip. Pipe it through zcat.");
  if (start.startsWith("fffe") || second === 0) return "utf-16le";
  return start.startsWith("feff") || first === 0 ? "utf-16be" : "utf-8";
}
