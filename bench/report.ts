import type { Outcome, Verdict } from "./measure.js";

function isMet({ value, atLeast = -Infinity, atMost = Infinity }: Verdict): boolean {
  return value >= atLeast && value <= atMost;
}

/** Whether a path goes through the bridge. */
export function isOurs(name: string): boolean {
  return /^(SDK|Spark)/.test(name);
}

/** Two Markdown tables. */
export function tables({ figures, verdicts }: Outcome): string {
  const table = (rows: string[][]): string =>
    rows
      .toSpliced(
        1,
        0,
        rows[0].map(() => "---"),
      )
      .map((row) => `| ${row.join(" | ")} |`)
      .join("\n");
  const results = verdicts.map((verdict) => {
    const { measure, value, unit, atLeast, atMost } = verdict;
    const target = atLeast === undefined ? atMost && `≤ ${atMost}${unit}` : `≥ ${atLeast}${unit}`;
    return [
      measure,
      `${value.toFixed(value < 100 ? 2 : 0)}${unit}`,
      target ? `${target}: ${isMet(verdict) ? "met" : "**missed**"}` : "",
    ];
  });
  const rates = figures.map(({ name, perSecond, serverMicros, clientMicros, bridgeMicros, bridgePeakMiB }) => [
    name,
    (Math.round(perSecond / 100) * 100).toLocaleString("en"),
    serverMicros.toFixed(1),
    clientMicros.toFixed(1),
    ...(isOurs(name) ? [bridgeMicros.toFixed(1), bridgePeakMiB.toFixed(0)] : ["", ""]),
  ]);
  const columns = ["Path", "Messages/s", "nats-server CPU, µs a message", "Client", "Bridge", "Bridge peak, MiB"];
  return `${table([["Measure", "Result", "Target"], ...results])}\n\n${table([columns, ...rates])}`;
}
