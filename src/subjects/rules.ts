import { RE2JS } from "re2js";
import { BridgeError, messageOf, quote } from "../protocol/error.js";

const MAX_RULES = 64;
const MAX_RULE_LENGTH = 512;
/** Matching takes time in proportion to this times the length of the key. */
const MAX_PROGRAM_SIZE = 1000;
/** An escape, a character class, or one character. A class that is never closed is sought only as far as a rule may reach. */
const PATTERN_PIECE = /\\Q.*?(?:\\E|$)|\\.|\[\^?\]?(?:\\.|[^\]\\]){0,512}\]|./gs;
/** An escape, a group reference, or one character. */
const REPLACEMENT_PIECE = /\\(.)|\$\{([A-Za-z][A-Za-z0-9]*)\}|\$(\d+)|(.)/gs;

/** Gives the subjects that a message goes to: one for each rule, or with no rule its key. */
export type Router = (key: string | undefined) => string[];

export function createRouter(entries: readonly string[]): Router {
  if (entries.reduce((sum, { length }) => sum + length, 0) > 2 * MAX_RULES * MAX_RULE_LENGTH)
    throw new BridgeError("INVALID_SUBJECT", "The subject rules are too long. Use fewer or shorter ones.");
  const rules = entries.flatMap(splitRules);
  if (rules.length > MAX_RULES) {
    throw new BridgeError("INVALID_SUBJECT", `There are ${rules.length} subject rules. Use at most ${MAX_RULES}.`);
  }
  const rewrites = rules.map(compileRule);
  return (key) => {
    if (key !== undefined) return rules.length === 0 ? [key] : rewrites.map((rewrite) => rewrite(key));
    const needsKey = rules.find((rule) => rule.includes("=>"));
    if (needsKey !== undefined) throw badRule(needsKey, "it rewrites a subject, and the message has none. Give it one");
    return rules;
  };
}

/** Splits on the commas that are not part of a regular expression, as in {1,2} or [,;]. */
function splitRules(entry: string): string[] {
  const rules = [""];
  let depth = 0;
  for (const [piece] of entry.matchAll(PATTERN_PIECE)) {
    if (piece === "(" || piece === "{") depth++;
    if (piece === ")" || piece === "}") depth--;
    if (piece === "," && depth <= 0) rules.push("");
    else rules[rules.length - 1] += piece;
  }
  // A lone empty rule means the key itself; an empty item in a list is a stray comma.
  return rules.map((rule) => rule.trim()).filter((rule) => rule !== "" || rules.length === 1);
}

function compileRule(rule: string): (key: string) => string {
  if (rule.length > MAX_RULE_LENGTH) throw badRule(rule, `it is over ${MAX_RULE_LENGTH} characters. Shorten it`);
  const arrow = rule.indexOf("=>");
  if (arrow < 0) return (key) => rule + key;
  const pattern = compilePattern(rule, rule.slice(0, arrow).trim());
  const parts = parseReplacement(rule, rule.slice(arrow + 2).trim(), pattern);
  return (key) => {
    const match = pattern.matcher(key);
    if (!match.find()) return key;
    const replacement = parts.map((part) => (typeof part === "string" ? part : (match.group(part) ?? ""))).join("");
    return key.slice(0, match.start()) + replacement + key.slice(match.end());
  };
}

function compilePattern(rule: string, text: string): RE2JS {
  const source = text.replace(PATTERN_PIECE, (piece) => {
    if (piece === ".") return "\\.";
    if (piece.startsWith("[") && piece.includes("&&"))
      throw badRule(rule, "classes cannot be intersected. List the characters");
    return piece === "*" ? "[^.]*" : piece;
  });
  let pattern: RE2JS;
  try {
    pattern = RE2JS.compile(source);
  } catch (error) {
    throw badRule(
      rule,
      `${quote(messageOf(error))}. Look-around, back-references and possessive quantifiers are not supported`,
    );
  }
  if (pattern.programSize() > MAX_PROGRAM_SIZE) throw badRule(rule, "it is too complex. Use smaller repeat counts");
  return pattern;
}

/** Literal text and group numbers, by the rules of java.util.regex.Matcher. */
function parseReplacement(rule: string, text: string, pattern: RE2JS): Array<string | number> {
  const names = new Map(Object.entries(pattern.namedGroups()));
  return [...text.matchAll(REPLACEMENT_PIECE)].flatMap(
    ([piece, escaped, name, digits, plain]): Array<string | number> => {
      if (escaped !== undefined) return [escaped];
      if (plain === "$" || plain === "\\") throw badRule(rule, `a lone ${plain} in the replacement. Write \\${plain}`);
      if (plain !== undefined) return [plain];
      // Java takes as many digits as still name a group; the rest are text.
      let used = 1;
      while (digits && used < digits.length && Number(digits.slice(0, used + 1)) <= pattern.groupCount()) used++;
      const group = digits ? Number(digits.slice(0, used)) : names.get(name);
      if (group === undefined || group > pattern.groupCount()) throw badRule(rule, `the pattern has no group ${piece}`);
      return [group, digits?.slice(used) ?? ""];
    },
  );
}

function badRule(rule: string, cause: string): BridgeError {
  return new BridgeError("INVALID_SUBJECT", `Subject rule ${quote(rule)} cannot be used: ${cause}.`);
}
