import { destination, type Logger, pino } from "pino";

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
    asText ? { write: (line: string) => stderr.write(toText(line)) } : stderr,
  );
}

function toText(line: string): string {
  const { time, level, msg, ...fields } = JSON.parse(line) as Record<string, string>;
  const details = Object.entries(fields).map(([name, value]) => ` ${name}=${JSON.stringify(value)}`);
  // Control characters are escaped, so that no client's text can forge a line or drive the terminal.
  const text = `${time.slice(11, 23)} ${level.toUpperCase().padEnd(5)} ${msg}${details.join("")}`;
  return `${text.replace(/\p{Cc}/gu, (character) => `\\x${character.charCodeAt(0).toString(16).padStart(2, "0")}`)}\n`;
}
