import type { Outcome, Verdict } from "./measure.js";

function isMet({ value, atLeast = -Infinity, atMost = Infinity }: Verdict): boolean {
  return value >= atLeast && value <= atMost;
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
  const rates = figures.map(({ name, perSecond, clientMicros, bridgeMicros, bridgePeakMiB }) => {
    const inBridge = /^(SDK|Spark)/.test(name) ? [bridgeMicros.toFixed(1), bridgePeakMiB.toFixed(0)] : ["", ""];
    return [name, (Math.round(perSecond / 100) * 100).toLocaleString("en"), clientMicros.toFixed(1), ...inBridge];
  });
  const columns = ["Path", "Messages/s", "Client CPU, µs a message", "Bridge CPU, µs a message", "Bridge peak, MiB"];
  return `${table([["Measure", "Result", "Target"], ...results])}\n\n${table([columns, ...rates])}`;
}

/** An SVG with a bar for each ratio that has a lower target, on a logarithmic scale. */
export function chart({ verdicts }: Outcome): string {
  const rows = verdicts.filter(({ atLeast }) => atLeast !== undefined);
  const [left, step, top] = [350, 22, 50];
  const x = (ratio: number): number => Math.round(left + 55 * Math.log2(Math.max(ratio, 0.25) / 0.25));
  const bottom = top + rows.length * step;
  const grid = [0.25, 0.5, 1, 2, 4, 8, 16, 32].map(
    (ratio) =>
      `<path d="M${x(ratio)} ${top - 4}V${bottom}" stroke="#ddd"/><text x="${x(ratio)}" y="${top - 10}" text-anchor="middle">${ratio}×</text>`,
  );
  const bars = rows.map((row, i) => {
    const y = top + i * step;
    const target = x(row.atLeast ?? 1);
    return (
      `<text x="${left - 8}" y="${y + 13}" text-anchor="end">${row.measure}</text>` +
      `<rect x="${left}" y="${y + 2}" width="${x(row.value) - left}" height="14" fill="${isMet(row) ? "#2a7ab0" : "#e08a1e"}"/>` +
      `<path d="M${target} ${y}v18" stroke="#000" stroke-width="2"/>` +
      `<text x="${Math.max(x(row.value), target) + 6}" y="${y + 13}">${row.value.toFixed(2)}×</text>`
    );
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="860" height="${bottom + 10}" font-family="sans-serif" font-size="12">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    '<text x="10" y="18" font-weight="bold">Throughput beside each baseline. The tick is the target; orange is a miss.</text>',
    ...grid,
    ...bars,
    "</svg>\n",
  ].join("\n");
}
