import { writeFileSync } from "node:fs";
import { credsAuthenticator } from "nats";
import { beforeAll, describe, expect, test } from "vitest";
import { scratchFolder } from "../../scripts/rig/child.js";
import { NatsServer } from "../../scripts/rig/nats.js";
import { createOperator } from "../../scripts/rig/operator.js";
import { until } from "../../scripts/rig/until.js";
import { createCertificates } from "../support/certificates.js";
import { fileWith } from "../support/files.js";
import { folderText, SPARK_LINES, subscribed, useSpark } from "../support/spark.js";
import { range, sorted, useSystem } from "../support/system.js";

describe.each(SPARK_LINES)("a job's own login on Spark %s", (line) => {
  const { ca, server, client, onlyFor } = createCertificates();
  const operator = createOperator({ max_bytes_required: true });
  const creds = operator.creds({ sub: { allow: ["_INBOX_job.>"] } });
  const system = useSystem({ flags: ["--allow-target", "127.0.0.1:*"] });
  const env = {
    NATS_CREDS: fileWith(Buffer.from(`\ufeff${creds.replaceAll("\n", "\r\n")}`, "utf16le")),
    NATS_TLS_TRUST_STORE: ca.store.path,
    NATS_TLS_TRUST_STORE_PASSWORD: ca.store.password,
    NATS_TLS_KEY_STORE: client.store.path,
    NATS_TLS_KEY_STORE_PASSWORD: client.store.password,
  };
  const spark = useSpark(line, system, { env });
  const locked = {};
  const optionsFor = (stream, natsCreds) => ({
    stream,
    natsUrl: locked.nats.url,
    natsTlsFirst: true,
    natsInboxPrefix: "_INBOX_job",
    natsCreds,
    natsTlsCa: ca.certFile,
    natsTlsCert: client.cert,
    natsTlsKey: client.key,
  });
  const streamOf = async (name) => {
    await locked.jsm.streams.add({ name, subjects: [name], max_bytes: 1e6 });
    return (value) => locked.nc.request(name, String(value));
  };

  beforeAll(async () => {
    const tls = `cert_file: "${server.certFile}", key_file: "${server.keyFile}", ca_file: "${ca.certFile}"`;
    locked.nats = await NatsServer.start({
      config: `${operator.config}\ntls { ${tls}, verify: true, handshake_first: true }`,
    });
    locked.nc = await locked.nats.connect({
      authenticator: credsAuthenticator(Buffer.from(operator.creds())),
      tls: { ca: ca.cert, cert: client.cert, key: client.key, handshakeFirst: true },
    });
    locked.jsm = await locked.nc.jetstreamManager();
    return () => locked.nc.close();
  });

  test("secrets given as text work, and reach no plan, log or checkpoint", async () => {
    const checkpoint = scratchFolder();
    const [values, plans] = await spark.run(
      `frame = spark.sql("SELECT 'TEXT' AS subject, 'x' AS value")
write(frame, createStream=True, streamSubjects="TEXT", streamMaxBytes="1MiB", streamMaxAge="1h", **options)
seen = []
stream = read_stream(codec="string", **options)
query = drain(each_batch(stream, lambda frame, _: seen.extend(column(frame, "value")), checkpoint))
plans = [source._jdf.queryExecution().toString() for source in (stream, read(**options))]
[seen, "".join(plans) + query._jsq.explainInternal(True)]`,
      { options: optionsFor("TEXT", creds.replace(/-+[A-Z ]+-+\n/g, "")), checkpoint },
    );
    expect(values).toEqual(["x"]);
    expect((await locked.jsm.streams.info("TEXT")).config).toMatchObject({ max_bytes: 2 ** 20, max_age: 3600e9 });
    expect(plans).toContain("natsInboxPrefix");
    expect(plans + folderText(checkpoint) + spark.driver.child.stderr).not.toMatch(/SU[A-Z2-7]{56}|PRIVATE KEY/);
  });

  test("a durable's query outlives its login, if the creds file is renewed", async () => {
    const publish = await streamOf("RENEWED");
    const expires = Math.ceil(Date.now() / 1000) + 20;
    const file = fileWith(operator.creds({}, expires));
    const checkpoint = scratchFolder();
    await publish(1);
    await spark.run(
      `seen = []
frame = read_stream(codec="string", durable="d", exclusive=True, **options)
query = each_batch(frame, lambda frame, _: seen.extend(column(frame, "value")), checkpoint).start()`,
      { options: optionsFor("RENEWED", file), checkpoint },
    );
    await subscribed(checkpoint);
    writeFileSync(file, creds);
    await until(() => /authentication expired/i.test(system.bridge.child.stderr), "the login to expire", 60_000);
    for (const value of [2, 3]) await publish(value);
    expect(sorted(await spark.run("until(lambda: len(seen) >= 3, query)\nquery.stop()\nseen"))).toEqual(range(1, 3));
  });

  test('format("nats") takes its login and key stores from NATS_CREDS and NATS_TLS_*, or from a creds file', async () => {
    await (await streamOf("OLD"))("x");
    const options = {
      "nats.host": "127.0.0.1",
      "nats.port": locked.nats.port,
      "nats.stream.name": "OLD",
      "nats.stream.subjects": "OLD",
      natsTlsFirst: true,
      natsInboxPrefix: "_INBOX_job",
    };
    const code = `seen = []
frame = spark.readStream.format("nats").options(**options).load()
drain(each_batch(frame, lambda frame, _: seen.extend(column(frame, "content")), checkpoint))
seen`;
    expect(await spark.run(code, { options, checkpoint: scratchFolder() })).toEqual(["x"]);
    const second = {
      "nats.pull.subscription.stream.name": "OLD",
      "nats.pull.subscription.durable.name": "second",
      "nats.credential.file": fileWith(operator.creds({ sub: { allow: ["_INBOX_second.>"] } })),
      natsInboxPrefix: "_INBOX_second",
    };
    expect(await spark.run(code, { options: { ...options, ...second }, checkpoint: scratchFolder() })).toEqual(["78"]);
  });

  test("the bridge's certificate is checked against the host that was dialled", async () => {
    const stream = await system.filled(3);
    for (const [named, other] of [
      ["127.0.0.1", "localhost"],
      ["localhost", "127.0.0.1"],
    ]) {
      const { certFile, keyFile } = onlyFor(named);
      const { bridge } = await system.replica("--tls-cert", certFile, "--tls-key", keyFile);
      const count = (host) =>
        spark.run("read(**options).count()", {
          options: { stream, bridge: bridge.address.replace("127.0.0.1", host), tlsCa: ca.cert, retryTimeout: "0s" },
        });
      expect(await count(named)).toBe(3);
      await expect(count(other)).rejects.toThrow(/No (name|subject alternative .*) matching/);
    }
  });

  test("a file that cannot be read is named only if it is surely a path", async () => {
    const read = (options) => spark.run("read(stream='S', **options)", { options });
    await expect(read({ natsPasswordFile: "hunter2" })).rejects.toThrow(/natsPasswordFile: cannot read the file/);
    await expect(read({ natsCreds: `${scratchFolder()}/absent` })).rejects.toThrow(/cannot read ".*absent"/);
  });
});
