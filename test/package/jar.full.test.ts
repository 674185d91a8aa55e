import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { run, scratchFolder } from "../../scripts/rig/child.js";
import { connectorJar } from "../../scripts/rig/tools.js";
import { createCertificates } from "../support/certificates.js";
import { folderText, SPARK_LINES, useSpark } from "../support/spark.js";
import { range, sorted, useSystem } from "../support/system.js";

test("every class in the jar is under the project's own package, but for the old connector's two format names", async () => {
  const classes = (await run("jar", ["--list", "--file", await connectorJar()]))
    .split("\n")
    .filter((name) => name.endsWith(".class"));
  expect(classes.length).toBeGreaterThan(1000);
  expect(classes.filter((name) => !name.startsWith("io/natsbridge/")).sort()).toEqual([
    "natsconnector/spark/NatsStreamProvider.class",
    "org/apache/spark/sql/nats/NatsStreamProvider.class",
  ]);
});

describe.each(SPARK_LINES)("the jar under stock PySpark %s, with TLS, a certificate and a token", (line) => {
  const { ca, server, client } = createCertificates();
  const [tokenFile, eventLog] = [join(scratchFolder(), "tokens"), scratchFolder()];
  writeFileSync(tokenFile, "bridge-hunter2");
  const system = useSystem({
    config:
      'no_auth_user: open\nauthorization { users: [{ user: open, password: x }, { user: job, password: "nats-hunter2" }] }',
    flags: [
      "--tls-cert",
      server.certFile,
      "--tls-key",
      server.keyFile,
      "--tls-client-ca",
      ca.certFile,
      "--token-file",
      tokenFile,
    ],
  });
  const conf = {
    "spark.test.logLevel": "INFO",
    "spark.eventLog.enabled": "true",
    "spark.eventLog.dir": eventLog,
    "spark.eventLog.compress": "false",
  };
  const spark = useSpark(line, system, { conf });
  const secure = {
    tlsCa: ca.certFile,
    tlsCert: client.certFile,
    tlsKey: client.keyFile,
    token: "bridge-hunter2",
    natsUser: "job",
    natsPassword: "nats-hunter2",
  };

  test("a wrong token and a missing certificate are refused", async () => {
    const attempt = (changes) => spark.run('read(stream="S", **options)', { options: { ...secure, ...changes } });
    await expect(attempt({ token: "wrong" })).rejects.toThrow(/does not know the token/);
    await expect(attempt({ tlsCert: "", tlsKey: "" })).rejects.toThrow(/TLS settings/);
  });

  test("reads and writes, with no secret in any plan, log or checkpoint", async () => {
    const [stream, out, checkpoint] = [await system.stream(), await system.stream(), scratchFolder()];
    const [values, ...shown] = await spark.run(
      `write(spark.range(1, 11).selectExpr("string(id) AS value"), stream=stream, subjects=f"{stream}.n", **secure)
source = read_stream(stream=stream, durable="d", **secure).select("value")
query = drain(source.writeStream.format("nats-bridge").options(stream=out, subjects=f"{out}.n", checkpointLocation=checkpoint, **secure))
frame = read(stream=out, codec="string", **secure)
plans = [spark._jvm.PythonSQLUtils.explainString(f._jdf.queryExecution(), mode) for f in (frame, source) for mode in ("extended", "formatted")]
result = [column(frame, "value"), plans, query._jsq.explainInternal(True), progress(query)]
spark.stop()
result`,
      { stream, out, checkpoint, secure },
    );
    expect(sorted(values)).toEqual(range(1, 10));
    const { stdout, stderr } = spark.driver.child;
    const places = {
      plans: JSON.stringify(shown),
      log: stdout + stderr,
      checkpoint: folderText(checkpoint),
      events: folderText(eventLog),
    };
    for (const [name, text] of Object.entries(places))
      expect([name, /NatsBridge|cursor/.test(text), text.match(/.{0,200}(hunter2|PRIVATE KEY)/)?.[0]]).toEqual([
        name,
        true,
        undefined,
      ]);
    expect(system.bridge.child.stderr).not.toContain("hunter2");
  });
});
