import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { startArtemis } from "../../scripts/rig/artemis.js";
import { run, scratchFolder } from "../../scripts/rig/child.js";
import { compile } from "../../scripts/rig/jvm.js";
import { SparkDriver } from "../../scripts/rig/spark.js";
import { CLI, cookbookTools, pySpark, ROOT } from "../../scripts/rig/tools.js";
import { useSystem, withSystem } from "../support/system.js";
import { documented, PAGES, page, unique } from "./pages.js";

const BIN = join(ROOT, "node_modules/.bin");
const JAVA_IMPORTS = ["api.java", "storage", "streaming.api.java"]
  .map((name) => `import org.apache.spark.${name}.*;`)
  .join("");
const rig = {};
const shared = useSystem();

function blocksOf(path) {
  const blocks = [...page(path).matchAll(/(<!-- untested: .* -->\n)?^```(sh|ts|python|java)\n([\s\S]*?)^```/gm)];
  return blocks.filter(([, untested]) => !untested).map(([, , language, code]) => ({ language, code }));
}

const javaBlocks = PAGES.flatMap(blocksOf).filter(({ language }) => language === "java");
const javaClass = (code) => `Example${javaBlocks.findIndex((block) => block.code === code)}`;

beforeAll(async () => {
  const folder = scratchFolder();
  const sources = javaBlocks.map(({ code }) => {
    const [imports, body] = code.split("\n\n");
    const path = join(folder, `${javaClass(code)}.java`);
    const main = `public static int build(JavaStreamingContext ssc) { ${body} return ssc.ssc().graph().getInputStreams().length; }`;
    writeFileSync(
      path,
      `${JAVA_IMPORTS}${imports} public class ${javaClass(code)} { ${main} }`.replace(
        "5672",
        'Integer.getInteger("amqp")',
      ),
    );
    return path;
  });
  rig.artemis = await startArtemis();
  const { jars, python } = await cookbookTools();
  rig.env = { PYTHONPATH: [(await pySpark("4")).env.PYTHONPATH, python].join(delimiter) };
  rig.spark = await SparkDriver.start("4", { jars: [await compile("4", sources), ...jars], env: rig.env });
  rig.folder = await rig.spark.run("import os\nos.getcwd()");
  symlinkSync(join(ROOT, "proto"), join(rig.folder, "proto"));
});

/** Each runs a block as a reader would, and returns what it printed. */
const RUNNERS = {
  sh: (code, { bridge }, path) =>
    run("bash", ["-euo", "pipefail", "-c", `nats-spark-bridge() { node "${CLI}" "$@"; }\n${code}`], {
      // The cookbook's commands write files for its jobs.
      cwd: path.includes("cookbook") ? rig.folder : ROOT,
      env: { ...rig.env, NATS_BRIDGE_ADDRESS: bridge.address, PATH: `${BIN}:${process.env.PATH}`, NO_COLOR: "1" },
    }),
  async ts(code) {
    const cwd = scratchFolder();
    mkdirSync(join(cwd, "node_modules"));
    symlinkSync(ROOT, join(cwd, "node_modules/nats-spark-bridge"));
    writeFileSync(join(cwd, "example.mts"), code);
    await run(
      join(BIN, "tsc"),
      ["--strict", "--skipLibCheck", "--module", "nodenext", "--target", "es2022", "example.mts"],
      { cwd },
    );
    return run(process.execPath, ["example.mjs"], { cwd, env: { NO_COLOR: "1" } });
  },
  python: (code) =>
    rig.spark.run(
      "import contextlib, io\nwith contextlib.redirect_stdout(io.StringIO()) as out:\n    exec(code, {'spark': spark})\nout.getvalue()",
      { code },
    ),
  /** The job is built, which checks its settings with the bridge. It would never end, so it is not started. */
  async java(code) {
    const built = `streaming = spark._jvm.org.apache.spark.streaming
spark._jvm.System.setProperty("amqp", str(port))
spark._jvm.${javaClass(code)}.build(streaming.api.java.JavaStreamingContext(spark._jsc, streaming.Duration(1000)))`;
    expect(await rig.spark.run(built, { port: rig.artemis.port })).toBe(1);
    return "";
  },
};

const pointSparkAt = ({ address }) => rig.spark.run('spark.conf.set("spark.nats.bridge", address)', { address });

test.each(PAGES.filter((path) => blocksOf(path).length > 0))(
  "the examples of %s run, and print what they say",
  (path) =>
    withSystem({ flags: ["--amqp", `127.0.0.1:${rig.artemis.port}`] }, async (system) => {
      await system.stream({ name: "EVENTS" });
      await pointSparkAt(system.bridge);
      for (const { language, code } of blocksOf(path)) {
        const local = code.replaceAll("localhost:50051", system.bridge.address).replace("4222", system.nats.port);
        const printed = await RUNNERS[language](local, system, path);
        for (const [, text] of code.matchAll(/(?:#|\/\/) prints: (.*)/g)) expect(printed).toContain(text);
      }
    }),
);

test("the tables of the old connector's options name exactly what the connector takes", async () => {
  await pointSparkAt(shared.bridge);
  const taken = async (code) => {
    const { message } = await rig.spark.run(code).then(
      () => new Error(),
      (error) => error,
    );
    return /It takes (.*)\.$/m.exec(message)[1].split(", ");
  };
  const old = async (...given) => {
    const names = await taken(
      `spark.read.format("nats").options(zzz=1, **{f"nats.{name}": 1 for name in ${JSON.stringify(["host", "port", ...given])}}).load()`,
    );
    return names
      .filter((name) => name.startsWith("nats.") && !(name.endsWith(".secs") && names.includes(name.slice(0, -5))))
      .map((name) => name.slice(5));
  };
  const first = documented("docs/migration.md", "The NATS Spark connector");
  expect(unique(await old("stream.name", "stream.subjects"))).toEqual(first);
  const second = await old("pull.subscription.stream.name", "pull.subscription.durable.name");
  expect(unique([...first, ...second])).toEqual(
    unique([...first, ...documented("docs/migration.md", "Its second generation")]),
  );
});

test("the demo ends by itself, with results that match its input", { timeout: 600_000 }, async () => {
  const printed = await run(join(BIN, "tsx"), ["examples/demo.ts"], { cwd: ROOT });
  expect(printed.match(/peaks\.\d +2\d\d\.\d\d V/g)).toHaveLength(12);
  expect(printed).toMatch(/all 12 maxima match/);
});
