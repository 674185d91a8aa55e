import { BridgeError, quote } from "../protocol/error.js";

/** The header by which a stream tells a repeat. */
export const ID_HEADER = "Nats-Msg-Id";

/** Leaves room for a reply subject within the server's default control line of 4,096 bytes. */
const MAX_SUBJECT_BYTES = 2048;
const MAX_NAME_BYTES = 255;
const UNSAFE = /[\s\p{Cc}\p{Surrogate}]/u;
const HEADER_NAME = /^[!-9;-~]+$/;
const UNSAFE_IN_HEADER = /[\r\n\0\p{Surrogate}]/u;

/** A subject to publish to: no wildcards. */
export function checkSubject(subject: string): void {
  if (tokensOf(subject).some((token) => token === "*" || token === ">")) {
    throw badSubject(subject, "it has a wildcard. Publish to a plain subject");
  }
}

/** A subject to read: "*" stands for one token and a final ">" for the rest. */
export function checkFilter(filter: string): void {
  if (tokensOf(filter).slice(0, -1).includes(">")) throw badSubject(filter, '">" must be its last token');
}

/** The name of a stream, durable or domain, which becomes one token of an API subject. */
export function checkName(kind: string, name: string): void {
  if (name === "" || UNSAFE.test(name) || /[.*>/\\]/.test(name) || Buffer.byteLength(name) > MAX_NAME_BYTES) {
    throw new BridgeError(
      "INVALID_SUBJECT",
      `${quote(name)} is not a valid ${kind} name. Use 1 to ${MAX_NAME_BYTES} bytes, ` +
        'without spaces, line breaks, ".", "*", ">" or slashes.',
    );
  }
}

/** The name of a queue group or an AMQP address, which may hold punctuation. */
export function checkWord(kind: string, word: string): void {
  if (word === "" || UNSAFE.test(word) || Buffer.byteLength(word) > MAX_NAME_BYTES * 4) {
    throw new BridgeError(
      "INVALID_SUBJECT",
      `${quote(word)} is not a valid ${kind}. Use 1 to ${MAX_NAME_BYTES * 4} bytes, without spaces or line breaks.`,
    );
  }
}

/** Errors name the header but not its value, which may be a secret. */
export function checkHeader(name: string, value: string): void {
  if (!HEADER_NAME.test(name)) {
    throw new BridgeError(
      "INVALID_HEADER",
      `${quote(name)} is not a valid header name. Use printable ASCII without spaces or colons.`,
    );
  }
  if (UNSAFE_IN_HEADER.test(value)) {
    throw new BridgeError(
      "INVALID_HEADER",
      `The value of ${quote(name)} has a line break or NUL. Remove or encode it.`,
    );
  }
}

function tokensOf(subject: string): string[] {
  if (UNSAFE.test(subject)) throw badSubject(subject, "it has a space, line break or control character. Remove it");
  if (Buffer.byteLength(subject) > MAX_SUBJECT_BYTES) {
    throw badSubject(subject, `it is longer than ${MAX_SUBJECT_BYTES} bytes. Shorten it`);
  }
  const tokens = subject.split(".");
  if (tokens.includes("")) throw badSubject(subject, 'it has an empty token. Write it as in "meters.7"');
  return tokens;
}

function badSubject(subject: string, cause: string): BridgeError {
  return new BridgeError("INVALID_SUBJECT", `${quote(subject)} is not a valid subject: ${cause}.`);
}
