import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../scripts/rig/tools.js";

export const PAGES = [
  "README.md",
  ...readdirSync(join(ROOT, "docs"))
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

export function page(path) {
  return readFileSync(join(ROOT, path), "utf8");
}

/** The cells of every table row under a heading, up to the next heading. */
export function rows(path, heading) {
  const section = page(path)
    .split(/^#+ /m)
    .find((text) => text.startsWith(`${heading}\n`));
  return section
    .split("\n")
    .filter((line) => line.startsWith("| "))
    .map((line) =>
      line
        .split("|")
        .slice(1, -1)
        .map((cell) => cell.trim()),
    );
}

export function codeIn(cell) {
  return [...cell.matchAll(/`([^`]+)`/g)].map(([, code]) => code);
}

/** The names in code type in one column, sorted and without repeats. */
export function documented(path, heading, column = 0) {
  return unique(rows(path, heading).flatMap((cells) => codeIn(cells[column])));
}

export function unique(names) {
  return [...new Set(names)].sort();
}
