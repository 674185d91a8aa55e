// The forms of the table of options that are generated from it.

import { appliesTo, commandOptions, OPTIONS, sdkOptions } from "../src/options/lookup.js";
import type { Option, OptionType, Use } from "../src/options/option.js";
import { OPTION_GROUPS } from "../src/options/table.js";
import { flagName } from "../src/parsing/flag.js";

const ORIGIN = "@generated from src/options/table.ts by npm run generate.";
const SPARK: Use[] = ["source", "sink"];
const CALLS: Use[] = ["connect", "read", "subscribe", "publish", "diagnose", "streams"];
const SDK_TYPES: Partial<Record<OptionType, string>> = {
  list: "string | readonly string[]",
  flag: "boolean",
  count: "number",
  duration: "Duration",
  size: "number | string",
  position: "Position",
};

/** Each file's text, by its path in the project. */
export function optionForms(): Record<string, string> {
  return {
    "spark/src/main/resources/io/natsbridge/options.json": connectorTable(),
    "gen/sdk-options.ts": sdkTypes(),
    "docs/options.md": reference(),
  };
}

function connectorTable(): string {
  const rows = OPTIONS.flatMap(({ name, type, uses, sets, choices, max, negated, broker, selects, shown, ...rest }) => {
    const ofSpark = SPARK.filter((use) => uses.includes(use));
    const fields = sets?.map((field) => `${field.parent.typeName}.${field.name}`);
    const row = { name, type, uses: ofSpark, sets: fields, choices, max, negated, broker, selects, shown };
    return ofSpark.length > 0 ? [JSON.stringify({ ...row, fallback: rest.default })] : [];
  });
  return `[\n${rows.join(",\n")}\n]\n`;
}

function sdkTypes(): string {
  const property = (option: Option): string => {
    const words = Object.keys(option.choices ?? {}).map((word) => `"${word}"`);
    const type = option.sdkType ?? SDK_TYPES[option.type] ?? (words.join(" | ") || "string");
    const fallback = shownDefault(option);
    return `  /** ${[option.help, option.note].join(" ").trim()}${fallback ? ` Default: ${fallback}.` : ""} */\n  ${option.name}?: ${type};\n`;
  };
  return [
    `// ${ORIGIN}\n`,
    'import type { Credentials } from "./natsbridge/v1/broker_pb.js";\n',
    'type Plain<T> = Omit<T, "$typeName" | "$unknown">;\n',
    "export type Position = string | number | bigint | Date;\n",
    '/** Milliseconds, or text such as "30s". */\nexport type Duration = number | string;\n',
    ...CALLS.map(
      (call) =>
        `export interface ${call[0].toUpperCase()}${call.slice(1)} {\n${sdkOptions(call).map(property).join("")}}\n`,
    ),
  ].join("\n");
}

function reference(): string {
  const sections = Object.entries(OPTION_GROUPS).map(
    ([heading, options]) =>
      `## ${heading}\n\n| Option | Where | Default | Meaning |\n|---|---|---|---|\n${options.map(referenceRow).join("")}`,
  );
  const introduction = `<!-- ${ORIGIN} -->
# Options

An option has one name and one meaning in [Spark](spark.md), the [SDK](sdk.md) and the [command line](cli.md), where
\`maxInFlight\` is written \`--max-in-flight\`. An unknown option is an error, and so is one that the bridge is
[too old](operations.md#upgrades) to obey.

"Where" names Spark's source and sink, and the calls of the SDK, each of which is also a command. The command for diagnose
is \`doctor\`, \`schema\` is only a command, and every command takes the options of connect.

A duration is text such as \`30s\` or \`1h30m\`, or in the SDK a number of milliseconds. A size is \`4096\` or \`10MiB\`, and
every unit is a power of 1,024. A list has commas between its items, or in the SDK is an array. An option for a file also
takes the file's [text](operations.md#secrets).
`;
  return [introduction, ...sections].join("\n");
}

function referenceRow(option: Option): string {
  const words = Object.keys(option.choices ?? {});
  const turnedOff = option.negated && option.except !== "cli" && `--no-${flagName(option.name).slice(2)}`;
  const meaning = [
    option.help.replaceAll("_INBOX.>", "`_INBOX.>`"),
    option.note,
    words.length > 0 && `One of ${words.join(", ")}.`,
    turnedOff && `The flag \`${turnedOff}\` turns it off.`,
    option.see && `[More](${option.see})`,
  ];
  const fallback = shownDefault(option) ?? (option.type === "flag" ? "false" : "");
  return `| \`${option.name}\` | ${whereOf(option)} | ${fallback} | ${meaning.filter(Boolean).join(" ")} |\n`;
}

function whereOf(option: Option): string {
  const uses = option.uses.filter((use) => appliesTo(option, use));
  const inSpark = SPARK.filter((use) => uses.includes(use));
  const isFlag = uses.some((use) => !SPARK.includes(use) && commandOptions(use).includes(option));
  const calls = [...CALLS, ...(isFlag ? ["schema" as const] : [])].filter((use) => uses.includes(use));
  const client = option.except === "sdk" ? " (command line only)" : isFlag ? "" : " (SDK only)";
  return [inSpark.join(", "), calls.length > 0 && calls.join(", ") + client].filter(Boolean).join("; ");
}

function shownDefault(option: Option): string | undefined {
  return option.negated ? "true" : option.default;
}
