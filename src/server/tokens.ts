import { createHash, timingSafeEqual } from "node:crypto";
import type { Action, Grant } from "../model/access.js";
import { parseList } from "../parsing/quantity.js";
import { invalidOption, messageOf } from "../protocol/error.js";
import { checkFilter } from "../subjects/validate.js";

const ACTIONS: readonly Action[] = ["read", "publish"];

/** Finds the grant of a bearer token. */
export type TokenLookup = (token: string) => Grant | undefined;

/** Each line is `TOKEN [read|publish|read,publish] [SUBJECT,SUBJECT…]`. "#" starts a comment line. */
export function parseTokens(text: string): TokenLookup {
  const entries = text.split(/\r\n|\r|\n/).flatMap((line, index) => {
    const [token = "", ...limits] = line
      .trim()
      .replace(/\s*,\s*/g, ",")
      .split(/\s+/);
    if (token === "" || token.startsWith("#")) return [];
    const digest = sha256(token);
    try {
      if (!/^[!-~]+$/.test(token)) throw new Error("a token is printable ASCII.");
      return [{ digest, grant: { principal: `token ${digest.toString("hex")}`, ...parseLimits(limits) } }];
    } catch (error) {
      throw invalidOption(`Line ${index + 1} of the token file: ${messageOf(error)}`);
    }
  });
  if (entries.length === 0) throw invalidOption("The token file holds no token. Write one on each line.");
  if (new Set(entries.map(({ grant }) => grant.principal)).size < entries.length) {
    throw invalidOption("The token file lists a token twice. Give each one line.");
  }
  return (token) => {
    const digest = sha256(token);
    // Digests have one length, and every entry is compared, so timing says nothing about any token.
    return entries.filter((entry) => timingSafeEqual(entry.digest, digest))[0]?.grant;
  };
}

export function unlimited(principal: string): Grant {
  return { principal, actions: ACTIONS };
}

/** Errors do not repeat the line, which may hold a secret in the wrong column. */
function parseLimits([actionList = "read,publish", subjectList, ...rest]: string[]): Omit<Grant, "principal"> {
  const named = parseList(actionList.toLowerCase());
  const actions = ACTIONS.filter((action) => named.includes(action));
  if (actions.length !== named.length || actions.length === 0 || rest.length > 0) {
    throw new Error("write the token, then read, publish or read,publish, then any subjects separated by commas.");
  }
  const subjects = subjectList === undefined ? undefined : parseList(subjectList);
  subjects?.forEach(checkFilter);
  return { actions, subjects };
}

function sha256(text: string): Buffer {
  return createHash("sha256").update(text).digest();
}
