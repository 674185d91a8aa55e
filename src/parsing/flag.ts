import { invalidOption, messageOf } from "../protocol/error.js";
import { parseChoice, parseCount, parseDuration, parseList, parseSize } from "./quantity.js";
import { openSecret, type Secret } from "./secret.js";

/** One setting of `serve`, declared once: its flag, its variable, its help and its default all come from this. */
export interface Flag<T> {
  /** The placeholder in the help. Undefined for a switch. */
  value?: string;
  help: string;
  fallback?: string;
  /** `flag` is its own name, for errors. */
  parse(text: string, flag: string): T;
}

/** By name in camel case. */
export type Flags = Record<string, Flag<unknown>>;

export type FlagValues<F extends Flags> = { [Name in keyof F]: ReturnType<F[Name]["parse"]> };

/** A combination of flags, and what to say if it was given. */
export type Mistake = [made: unknown, message: string];

const MAX_TIMER_MS = 2 ** 31 - 1;

export function text(value: string, help: string): Flag<string | undefined> {
  return { value, help, parse: (given) => given };
}

/** A file's path, or its text. */
export function file(help: string): Flag<Secret | undefined> {
  return { value: "file", help, parse: (given, flag) => openSecret(flag, given) };
}

export function list(value: string, help: string): Flag<string[] | undefined> {
  return { value, help, parse: parseList };
}

export function toggle(help: string): Flag<boolean | undefined> {
  return { help, parse: parseSwitch };
}

/** The kind of flag that is a number and has a default. */
function numeric(value: string, parse: (text: string) => number): (help: string, fallback: string) => Flag<number> {
  return (help, fallback) => ({ value, help, fallback, parse });
}

export const size = numeric("size", parseSize);
export const count = numeric("n", parseCount);
export const duration = numeric("duration", parseTimer);
export const port = numeric("port", parsePort);

/** The first choice is the default. */
export function choice<const T extends string>(help: string, choices: readonly T[]): Flag<T> {
  return { value: "choice", help, fallback: choices[0], parse: (given) => parseChoice(given, choices) };
}

/** Two flags of which neither works alone. */
export function pair<Name extends string>(values: Record<Name, unknown>, first: Name, second: Name): Mistake {
  return [
    (values[first] === undefined) !== (values[second] === undefined),
    `${flagName(first)} and ${flagName(second)} go together. Pass both.`,
  ];
}

/** In the flags of a login, which start with the broker's name. A user needs a password, from one of two flags. */
export function loginMistakes(values: Record<string, unknown>, broker: string): Mistake[] {
  const [password, passwordFile] = [`${broker}Password`, `${broker}PasswordFile`];
  return [
    pair(values, `${broker}TlsCert`, `${broker}TlsKey`),
    either(values, password, passwordFile),
    pair(values, `${broker}User`, values[passwordFile] ? passwordFile : password),
  ];
}

/** Two flags that say the same thing. */
export function either<Name extends string>(values: Record<Name, unknown>, first: Name, second: Name): Mistake {
  return [values[first] && values[second], `Pass ${flagName(first)} or ${flagName(second)}, not both.`];
}

export function flagName(name: string): string {
  return `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

/** Names the flag in a parser's error. Commander's own wording would repeat the value, which may be a secret. */
export function parsedBy<T>(flag: string, parse: (text: string, flag: string) => T): (text: string) => T {
  return (text) => {
    try {
      return parse(text, flag);
    } catch (error) {
      const cause = messageOf(error);
      throw invalidOption(cause.startsWith(`${flag}: `) ? cause : `${flag}: ${cause}`);
    }
  };
}

function parseSwitch(given: string): boolean {
  return ["true", "1", "yes", "on"].includes(parseChoice(given, ["true", "false", "1", "0", "yes", "no", "on", "off"]));
}

export function parsePort(given: string): number {
  if (/^\d+$/.test(given.trim()) && Number(given) <= 65_535) return Number(given);
  throw new RangeError("A port is a number from 0 to 65535.");
}

function parseTimer(given: string): number {
  const ms = parseDuration(given);
  if (ms >= 100 && ms <= MAX_TIMER_MS) return ms;
  throw new RangeError("It must be from 100ms to 24 days.");
}
