#!/usr/bin/env node
import { BridgeError, messageOf } from "../protocol/error.js";
import { createProgram } from "./program.js";

try {
  await createProgram().parseAsync();
} catch (error) {
  const reason = error instanceof BridgeError ? ` [${error.reason}]` : "";
  // Exiting at once, so that an open standard input cannot keep a failed command alive.
  process.stderr.write(`error: ${messageOf(error)}${reason}\n`, () => process.exit(1));
}
