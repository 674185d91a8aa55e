import { isUtf8 } from "node:buffer";

/*
 * Brokers pass any bytes as a subject or header. As text, a byte that is not part of valid UTF-8
 * becomes the lone surrogate U+DC00 plus its value, which valid UTF-8 never yields. So no byte is lost.
 */
const ESCAPE = 0xdc00;
const ESCAPED_BYTE = /([\udc80-\udcff])/u;
const LONE_SURROGATE = /\p{Surrogate}/u;

const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

export function textOf(bytes: Uint8Array): string {
  const plain = utf8.decode(bytes);
  if (!plain.includes("\ufffd")) return plain;
  let text = "";
  for (let at = 0; at < bytes.length; ) {
    const lead = bytes[at];
    const character = bytes.subarray(at, at + (lead < 0xc0 ? 1 : lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4));
    const valid = isUtf8(character);
    text += valid ? utf8.decode(character) : String.fromCharCode(ESCAPE + lead);
    at += valid ? character.length : 1;
  }
  return text;
}

/** The bytes that `textOf` was given. */
export function bytesOf(text: string): Buffer {
  const parts = text.split(ESCAPED_BYTE);
  return Buffer.concat(
    parts.map((part, i) => (i % 2 === 0 ? Buffer.from(part) : Buffer.of(part.charCodeAt(0) - ESCAPE))),
  );
}

/** Whether UTF-8 can hold the text as it is. */
export function isWellFormed(text: string): boolean {
  return !LONE_SURROGATE.test(text);
}
