import { destination, type Logger, pino } from "pino";
import { escapeControls } from "../protocol/error.js";

/** Logs go to standard error: one JSON object a line, or the same fields as text for a terminal. */
export function createLog(level: string, format: "auto" | "json" | "text"): Logger {
  const asText = format === "text" || (format === "auto" && process.stderr.isTTY);
  const stderr = destination({ dest: 2, sync: true });
  return pino(
    {
      level,
      base: undefined,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    { write: (line: string) => stderr.write(`${escapeControls(asText ? toText(line) : line.trimEnd())}\n`) },
  );
}

function toText(line: string): string {
  const { time, level, msg, ...fields } = JSON.parse(line) as Record<string, string>;
  const details = Object.entries(fields).map(([name, value]) => ` ${name}=${JSON.stringify(value)}`);
  return `${time.slice(11, 23)} ${level.toUpperCase().padEnd(5)} ${msg}${details.join("")}`;
}
