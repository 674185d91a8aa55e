import { join } from "node:path";
import { expect, test } from "vitest";
import { Child, run } from "../../scripts/rig/child.js";
import { ROOT } from "../../scripts/rig/tools.js";
import { useSystem } from "../support/system.js";
import { CODEC_VECTORS } from "../support/vectors.js";

const system = useSystem();

test("the plain Java client runs, and passes the codec vectors both ways", async () => {
  const cwd = join(ROOT, "examples/java-client");
  await run("mvn", ["--batch-mode", "--quiet", "compile"], { cwd });
  const classPath = ["-cp", "target/classes:target/dependency/*"];
  expect(await run("java", [...classPath, "PlainClient", system.bridge.address], { cwd })).toBe("1 230.5\n");
  const hexOf = (text) => Buffer.from(text).toString("hex");
  const vectors = new Child("java", [...classPath, join(ROOT, "test/contract/Vectors.java"), system.bridge.address], {
    cwd,
  });
  vectors.process.stdin.end(CODEC_VECTORS.map(({ codec, text }) => `${codec} ${hexOf(text)}`).join("\n"));
  await vectors.exited;
  expect(vectors.stdout, vectors.stderr).toBe(CODEC_VECTORS.map(({ hex, text }) => `${hex} ${hexOf(text)}\n`).join(""));
});
