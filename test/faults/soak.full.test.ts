import { join } from "node:path";
import { expect, test } from "vitest";
import { run } from "../../scripts/rig/child.js";
import { ROOT } from "../../scripts/rig/tools.js";
import { Ledger } from "../../scripts/soak/ledger.js";

test("the ledger tells lost, repeated and late messages apart", () => {
  const ledger = new Ledger();
  for (const number of [1, 4, 2, 4, 2]) ledger.record(number);
  expect(ledger.account(5)).toEqual({ lost: 2, repeated: 2, outOfOrder: 1 });
});

test("a one-minute soak loses and repeats nothing, and keeps a durable's order", { timeout: 600_000 }, async () => {
  const report = JSON.parse(
    await run(
      process.execPath,
      ["--import", "tsx", join(ROOT, "scripts/soak/main.ts"), "--time", "1m", "--only", "kills", "--rate", "500"],
      { cwd: ROOT },
    ),
  );
  const exact = { lost: 0, repeated: 0, outOfOrder: 0, changed: 0 };
  expect(report).toMatchObject({ log: { lost: 0, repeated: 0 }, workQueue: exact, exclusive: exact });
  expect(Math.min(report.sent, report.kills.nats, report.kills.bridge, report.kills.driver)).toBeGreaterThan(0);
});
