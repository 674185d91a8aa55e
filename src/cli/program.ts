import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { VERSION } from "../../gen/version.js";
import { escapeLines } from "../protocol/error.js";
import { addInspectCommands } from "./inspect.js";
import { addJarCommand } from "./jar.js";
import { print } from "./output.js";
import { PACKAGE_ROOT } from "./package-root.js";
import { addPublishCommand } from "./publish.js";
import { addReadCommands } from "./read.js";
import { addSchemaCommand } from "./schema.js";
import { addServeCommand } from "./serve-command.js";

export function createProgram(): Command {
  const { description } = JSON.parse(readFileSync(join(PACKAGE_ROOT, "package.json"), "utf8"));
  const program = new Command("nats-spark-bridge")
    .description(description)
    .version(VERSION)
    .configureOutput({
      writeOut: (text) => void print(text),
      // A misspelt flag's value may be a secret.
      outputError: (text, write) => write(escapeLines(text.replace(/(unknown option '[\w-]*).*'/s, "$1'"))),
    })
    .showHelpAfterError("Add --help for the flags and an example.")
    .addHelpText("after", "\nExample:\n  nats-spark-bridge serve --embedded");
  addServeCommand(program);
  addReadCommands(program);
  addPublishCommand(program);
  addInspectCommands(program);
  addSchemaCommand(program);
  addJarCommand(program);
  return program;
}
