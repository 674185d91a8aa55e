import type { Option, Use } from "./option.js";
import { OPTION_GROUPS } from "./table.js";

export const OPTIONS: readonly Option[] = Object.values(OPTION_GROUPS).flat();

/** The options that one call of the SDK accepts. */
export function sdkOptions(call: Use): Option[] {
  return OPTIONS.filter(({ uses, except }) => uses.includes(call) && except !== "sdk");
}

/** The options that are flags of one command. */
export function commandOptions(command: Use): Option[] {
  return OPTIONS.filter((option) => appliesTo(option, command) && option.except !== "cli" && option.type !== "other");
}

/** A broker's URL is of no use where no option can choose that broker. */
export function appliesTo({ uses, broker }: Option, use: Use): boolean {
  const chooser = broker && OPTIONS.find(({ selects }) => selects === broker);
  return uses.includes(use) && (!chooser || chooser.uses.includes(use));
}

/** For the defaults that a client applies. The bridge applies the others. */
export function defaultOf(name: "bridge" | "codec" | "retryTimeout" | "sample"): string {
  return String(OPTIONS.find((option) => option.name === name)?.default);
}
