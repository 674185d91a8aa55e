import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../../scripts/rig/tools.js";
import { createProgram } from "../../src/cli/program.js";
import { TYPE_NAMES } from "../../src/codec/layout.js";
import { OPTIONS } from "../../src/options/lookup.js";
import { Metrics } from "../../src/server/metrics.js";
import { createRouter } from "../../src/subjects/rules.js";
import { METHODS } from "../contract/descriptors.js";
import { codeIn, documented, PAGES, page, rows, unique } from "./pages.js";

const [serve, ...clients] = createProgram().commands;

test("the flags of serve, and their defaults", () => {
  const listed = rows("docs/operations.md", "Settings").flatMap(([flags, fallback]) =>
    codeIn(flags).map((flag) => [flag, fallback]),
  );
  expect(Object.fromEntries(listed)).toEqual(
    Object.fromEntries(serve.options.map(({ long, defaultValue = "" }) => [long, defaultValue])),
  );
});

test("the flags of the client commands that are not in the table of options", () => {
  const declared = OPTIONS.map(({ name }) => name);
  const others = clients.flatMap(({ options }) => options.filter((flag) => !declared.includes(flag.attributeName())));
  expect(documented("docs/cli.md", "Flags", 1)).toEqual(unique(others.map(({ long }) => long)));
});

test("the codecs and the examples of rules", () => {
  expect(unique([0, 1].flatMap((column) => documented("docs/codecs.md", "Codecs", column)))).toEqual(
    unique(Object.keys(TYPE_NAMES)),
  );
  const examples = rows("docs/codecs.md", "Subject rules")
    .slice(1)
    .map((cells) => cells.flatMap(codeIn));
  expect(examples.map(([rule, subject]) => [rule, subject, ...createRouter([rule])(subject)])).toEqual(examples);
});

test("the calls and the metrics", () => {
  expect(documented("docs/protocol.md", "Calls")).toEqual(unique(METHODS.keys()));
  const names = new Metrics({}).registry.getMetricsAsArray().flatMap(({ name }) => name.split("natsbridge_").slice(1));
  expect(documented("docs/operations.md", "Health and metrics")).toEqual(unique(names));
});

test("every link leads to a file and a heading, and the README links every page", () => {
  const links = PAGES.flatMap((from) =>
    [...page(from).matchAll(/\]\(([^)#]*)#?([^)]*)\)/g)].map(([, to, anchor]) => ({
      from,
      to: to ? join(dirname(from), to) : from,
      anchor,
    })),
  );
  const hasHeading = ({ to, anchor }) => new RegExp(`^#+ ${anchor.replaceAll("-", " ")}$`, "im").test(page(to));
  expect(links.filter((link) => !existsSync(join(ROOT, link.to)) || (link.anchor && !hasHeading(link)))).toEqual([]);
  expect(links.filter(({ from }) => from === "README.md").map(({ to }) => to)).toEqual(
    expect.arrayContaining(PAGES.slice(1)),
  );
});
