import type { Outcome } from "./measure.js";
import { isOurs } from "./report.js";

const SIZES = ["128 B", "4 KiB"];
/** For each task, its paths by their names in the results and in the chart. */
const TASKS: Record<string, Record<string, string>> = {
  "Read into Spark": {
    "Spark log, streaming": "bridge, from a log",
    "Spark durable, exclusive": "bridge, from an exclusive durable",
    "Spark durable": "bridge, from a shared durable",
    "jnats in tasks": "jnats in Spark tasks",
  },
  "Write from Spark": { "Spark write": "bridge", "jnats, one blocking publish a row": "jnats, one publish at a time" },
  "Read a durable in Node": {
    "SDK queue read, exclusive": "bridge, exclusive",
    "SDK queue read": "bridge, shared",
    "consume() acking each": "the nats client's consume()",
  },
};
const [LABELS, PANEL, BAR, STEP] = [230, 300, 220, 20];

/** An SVG with bars of messages a second: a panel for each size, each on its own scale. */
export function chart({ figures }: Outcome): string {
  const rate = (path: string, size: string): number =>
    figures.find(({ name }) => name === `${path}, ${size}`)?.perSecond ?? 0;
  const paths = Object.values(TASKS).flatMap(Object.keys);
  const scales = SIZES.map((size) => BAR / Math.max(1, ...paths.map((path) => rate(path, size))));
  const heading = (x: number, y: number, text: string): string =>
    `<text x="${x}" y="${y}" font-weight="bold">${text}</text>`;
  const parts = SIZES.map((size, i) => heading(LABELS + i * PANEL, 18, `Messages of ${size}, thousands a second`));
  let y = 10;
  for (const [task, labels] of Object.entries(TASKS)) {
    y += STEP * 1.5;
    parts.push(heading(10, y, task));
    for (const [path, label] of Object.entries(labels)) {
      y += STEP;
      parts.push(`<text x="${LABELS - 8}" y="${y}" text-anchor="end">${label}</text>`);
      for (const [i, size] of SIZES.entries()) {
        const [x, width] = [LABELS + i * PANEL, Math.round(rate(path, size) * scales[i])];
        parts.push(
          `<rect x="${x}" y="${y - 11}" width="${width}" height="14" fill="${isOurs(path) ? "#2a7ab0" : "#999"}"/>` +
            `<text x="${x + width + 6}" y="${y}">${Math.round(rate(path, size) / 1000)}</text>`,
        );
      }
    }
  }
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${LABELS + SIZES.length * PANEL}" height="${y + 14}" font-family="sans-serif" font-size="12">`,
    '<rect width="100%" height="100%" fill="#fff"/>',
    ...parts,
    "</svg>\n",
  ].join("\n");
}
