import { type Command, Option as Flag } from "commander";
import { type Bridge, connect } from "../client/index.js";
import { commandOptions, defaultOf } from "../options/lookup.js";
import type { Option, OptionType, Use } from "../options/option.js";
import { OPTION_GROUPS } from "../options/table.js";
import { flagName, parsedBy } from "../parsing/flag.js";
import { parseCount } from "../parsing/quantity.js";
import { openSecret } from "../parsing/secret.js";
import { escapeControls } from "../protocol/error.js";

export interface ClientFlags {
  bridge?: string;
  token?: string;
  tokenFile?: string;
  tls?: boolean;
  tlsCa?: string;
  tlsCert?: string;
  tlsKey?: string;
  retryTimeout?: string;
}

const PLACEHOLDERS: Partial<Record<OptionType, string>> = { list: "a,b", count: "n" };

/** Adds a command that talks to a bridge, with a flag for each of its options. */
export function clientCommand(program: Command, use: Use, description: string, example: string): Command {
  const command = program
    .command(use === "diagnose" ? "doctor" : use)
    .description(description)
    .addHelpText("after", `\nExample:\n  ${example}`);
  const own = [...commandOptions(use), ...commandOptions("connect")];
  for (const [heading, options] of Object.entries(OPTION_GROUPS))
    for (const option of options) if (own.includes(option)) command.addOption(toFlag(option).helpGroup(`${heading}:`));
  return command;
}

function toFlag({ name, type, help, default: fallback, negated, choices, variable }: Option): Flag {
  const long = flagName(name);
  const sentences = help.replace(/`(\w+)`/g, (_, other) => flagName(other));
  if (negated) return new Flag(`--no-${long.slice(2)}`, `Do not ${sentences[0].toLowerCase()}${sentences.slice(1)}`);
  const text = [
    sentences,
    choices && `One of ${Object.keys(choices).join(", ")}.`,
    fallback && `(default: ${fallback})`,
  ];
  const flag = new Flag(
    type === "flag" ? long : `${long} <${PLACEHOLDERS[type] ?? type}>`,
    text.filter(Boolean).join(" "),
  );
  if (type === "count") flag.argParser(parsedBy(long, parseCount));
  return variable ? flag.env(variable) : flag;
}

/** Runs `work` with a connection, and with the flags that are left, which are the SDK's options by the same names. */
export async function withBridge<Flags extends ClientFlags>(
  flags: Flags,
  work: (bridge: Bridge, rest: Omit<Flags, keyof ClientFlags>, address: string) => Promise<void>,
): Promise<void> {
  const {
    bridge: address = defaultOf("bridge"),
    token,
    tokenFile,
    tls,
    tlsCa,
    tlsCert,
    tlsKey,
    retryTimeout,
    ...rest
  } = flags;
  const pem = {
    ca: readFlagFile("--tls-ca", tlsCa),
    cert: readFlagFile("--tls-cert", tlsCert),
    key: readFlagFile("--tls-key", tlsKey),
  };
  const bridge = connect(address, {
    token: readFlagFile("--token-file", tokenFile) ?? (token || undefined),
    tls: pem.ca || pem.cert || pem.key ? pem : tls,
    retryTimeout,
    onWarning: warn,
  });
  try {
    await work(bridge, rest, address);
  } finally {
    bridge.close();
  }
}

export function warn(text: string): void {
  process.stderr.write(`warning: ${escapeControls(text)}\n`);
}

function readFlagFile(flag: string, given: string | undefined): string | undefined {
  return given === undefined ? undefined : openSecret(flag, given)();
}
