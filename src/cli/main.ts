#!/usr/bin/env node
import { BridgeError, escapeLines, messageOf } from "../protocol/error.js";
import { ignore } from "../protocol/waiting.js";
import { createProgram } from "./program.js";

// `print` gets its failures from each write, and there is nowhere to report those of standard error.
for (const output of [process.stdout, process.stderr]) output.on("error", ignore);

try {
  await createProgram().parseAsync();
} catch (error) {
  const reason = error instanceof BridgeError ? ` [${error.reason}]` : "";
  // Exiting at once, so that an open standard input cannot keep a failed command alive.
  process.stderr.write(`error: ${escapeLines(messageOf(error))}${reason}\n`, () => process.exit(1));
}
