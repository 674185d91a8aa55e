import { appendFileSync, cpSync, mkdirSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { checkImports, TYPESCRIPT_FOLDERS } from "../../scripts/checks.js";
import { scratchFolder } from "../../scripts/rig/child.js";
import { ROOT } from "../../scripts/rig/tools.js";
import { messageOf } from "../../src/protocol/error.js";

/** A file, a line to add to it, and the rule that refuses it if that is not the allow list. */
const REFUSED = [
  ["src/protocol/static.ts", 'import "../parsing/flag.js";'],
  ["src/client/types.ts", 'import type { Settings } from "../server/settings.js";'],
  ["src/client/dynamic.ts", 'export const load = async () => (await import("../server/core.js")).createCore;'],
  ["src/client/exported.ts", 'export * from "../model/broker.js";'],
  ["src/client/library.ts", 'import "prom-client";'],
  ["src/server/subpath.ts", 'import "nats/lib/src/mod.js";'],
  ["src/server/development.ts", 'import "vitest";'],
  ["src/server/into-broker.ts", 'import "../brokers/nats/index.js";'],
  ["src/server/into-tests.ts", 'import "../../test/support/git.js";'],
  ["src/server/into-new-folder.ts", 'import "../unlisted/empty.js";'],
  ["src/unlisted/any.ts", 'import "../protocol/error.js";'],
  ["src/model/broker-proto.ts", 'import "../../gen/stan/v1/wire_pb.js";'],
  ["src/brokers/index.ts", 'import "./amqp/dialect.js";'],
  ["src/brokers/added/other-broker.ts", 'import "../amqp/index.js";'],
  ["src/brokers/added/other-library.ts", 'import "rhea";'],
  ["src/brokers/nats/flags.ts", 'import "nats";', "no-library-before-load"],
  ["src/brokers/added/index.ts", 'import "./broker.js";', "no-broker-code-before-load"],
  ["src/model/cycle-a.ts", 'import type { B } from "./cycle-b.js";', "no-cycle"],
  ["scripts/cycle-a.ts", 'await import("./cycle-b.js");', "no-cycle"],
];

/** Files that are not reported. A cycle is reported at its first file alone. */
const OTHERS = [
  ["src/unlisted/empty.ts", "export {};"],
  ["src/brokers/added/broker.ts", 'import "node:net"; import "../../model/broker.js";'],
  ["src/model/cycle-b.ts", 'import type { A } from "./cycle-a.js";'],
  ["scripts/cycle-b.ts", 'import "./cycle-a.js";'],
];

test("the import rules refuse each kind of violation in a copy of the project, and nothing else", async () => {
  const copy = scratchFolder();
  for (const name of [...TYPESCRIPT_FOLDERS, "package.json", ".dependency-cruiser.mjs"])
    cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"), "junction");
  for (const [file, line] of [...REFUSED, ...OTHERS]) {
    mkdirSync(dirname(join(copy, file)), { recursive: true });
    appendFileSync(join(copy, file), `${line}\n`);
  }

  const report = await checkImports(copy).then(() => "The check passed.", messageOf);
  const reported = [...report.matchAll(/error ([\w-]+): (\S+)/g)].map(([, rule, file]) => `${file}: ${rule}`);
  const expected = REFUSED.map(([file, , rule = "not-in-allowed"]) => `${file}: ${rule}`);
  expect(reported.sort(), report).toEqual(expected.sort());
});
