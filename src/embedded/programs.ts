// How other programs are named and started, which differs on Windows.
import { accessSync, constants, statSync } from "node:fs";
import { delimiter, extname, isAbsolute, join } from "node:path";
import { invalidOption, quote } from "../protocol/error.js";

/** What to give `spawn`. */
export interface Launch {
  file: string;
  args: readonly string[];
  options: { windowsVerbatimArguments?: boolean };
}

export function onWindows(): boolean {
  return process.platform === "win32";
}

/** Python's installer for Windows makes no python3. */
export function python(): string {
  return onWindows() ? "python" : "python3";
}

/** The file that a command runs, if there is one. On Windows its name gets the extension that it has there. */
export function findProgram(command: string, path = process.env.PATH ?? ""): string | undefined {
  const names = onWindows() && !extname(command) ? [".exe", ".cmd", ".bat"].map((end) => command + end) : [command];
  const folders = isAbsolute(command) ? [""] : path.split(delimiter);
  return folders.flatMap((folder) => names.map((name) => join(folder, name))).find(isExecutable);
}

/** On Windows npm, Maven and spark-submit are batch files, which only cmd.exe runs. Each argument stays one word. */
export function launchOf(command: string, args: readonly string[], path?: string): Launch {
  // By its whole path, because a batch file that is run by a quoted name takes the working folder for its own.
  const file = (onWindows() && findProgram(command, path)) || command;
  if (!onWindows() || !/\.(cmd|bat)$/i.test(file)) return { file, args, options: {} };
  return {
    file: process.env.ComSpec ?? "cmd.exe",
    args: ["/d", "/s", "/c", `"${[file, ...args].map(quotedForCmd).join(" ")}"`],
    options: { windowsVerbatimArguments: true },
  };
}

export function isExecutable(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

function quotedForCmd(word: string): string {
  if (/["%\r\n]/.test(word)) {
    throw invalidOption(
      `cmd.exe would change ${quote(word)}. Use a folder or value without percent signs, quotation marks or line breaks.`,
    );
  }
  // The program would take a last backslash to escape the quotation mark.
  return `"${word.replace(/\\+$/, "$&$&")}"`;
}
