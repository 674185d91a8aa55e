import { existsSync, readFileSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { type BridgeError, invalidOption, messageOf, quote } from "../protocol/error.js";
import { decodeText } from "./encoding.js";

/** Gives a secret's present text. `onStale` hears if that is an earlier one, because its file is missing or empty. */
export type Secret = (onStale?: () => void) => string;

/** "-----" at the start of Base64. */
const ARMOUR_IN_BASE64 = /^\s*LS0tLS[01]/;
/** A line break at the end alone is no sign, since a path from a Windows file of variables has one too. */
const SECRET_TEXT = /\S\s*[\r\n]\s*\S|\\n-|-----BEGIN|^\s*S[A-Z2-7]{57}\s*$/;
const PEM_BLOCK = /-----BEGIN ([A-Z0-9 ]+)-----([A-Za-z0-9+/=\s]+)-----END \1-----/g;

/**
 * A secret given as its text or as a file's path. A file is read now, and again at each use. While
 * it is missing or empty, as in the middle of a renewal, its last text stands.
 */
export function openSecret(setting: string, given: string): Secret {
  if ((SECRET_TEXT.test(given) || ARMOUR_IN_BASE64.test(given)) && !existsSync(given)) return () => given;
  const path = oneLine(given);
  let text: string;
  try {
    text = decodeText(readFileSync(path));
    // A pipe can be read only once.
    if (!statSync(path).isFile()) return () => text;
  } catch (error) {
    throw unreadable(setting, path, error);
  }
  return (onStale) => {
    const renewed = readIfWhole(path);
    if (renewed === undefined) onStale?.();
    text = renewed ?? text;
    return text;
  };
}

function readIfWhole(path: string): string | undefined {
  try {
    const text = decodeText(readFileSync(path));
    return text.trim() === "" ? undefined : text;
  } catch {
    return undefined;
  }
}

/** Undoes what editors and secret stores do to a file of several lines: Base64, escaped or foreign line breaks, a mark. */
export function plainLines(text: string): string {
  const decoded = ARMOUR_IN_BASE64.test(text) ? Buffer.from(text, "base64").toString() : text;
  return decoded.replace(/\r\n?|(\\r)?\\n/g, "\n").replaceAll("\ufeff", "");
}

/** PEM as OpenSSL wants it, even if its lines were indented or joined. */
export function tidyPem(text: string): string {
  return plainLines(text).replace(PEM_BLOCK, (_, label: string, body: string) => {
    const lines = body.replace(/\s/g, "").replace(/.{1,64}/g, "$&\n");
    return `\n-----BEGIN ${label}-----\n${lines}-----END ${label}-----\n`;
  });
}

/** A password or token, without what a file adds around it. Its spaces are its own. */
export function oneLine(text: string): string {
  return text.replace(/^\ufeff|(?<![\r\n])[\r\n]+$/g, "");
}

/** What was given may be the secret itself, so it is shown only if it lies in a folder that exists. */
function unreadable(setting: string, given: string, error: unknown): BridgeError {
  const folder = dirname(given);
  const isPath = existsSync(given) || (folder.length > 1 && existsSync(folder));
  const { syscall, code } = error as NodeJS.ErrnoException;
  const cause = syscall || !isPath ? code : messageOf(error);
  return invalidOption(`${setting}: cannot read ${isPath ? quote(given) : "the file"} (${cause}). Check its path.`);
}
