import { describe, expect, onTestFinished, test } from "vitest";
import { Storage } from "../../../gen/natsbridge/v1/broker_pb.js";
import { Compression, ScalarType } from "../../../gen/natsbridge/v1/codec_pb.js";
import { TableKind, TableService } from "../../../gen/natsbridge/v1/table_pb.js";
import { fileWith } from "../../support/files.js";
import { bridgeWith } from "../../support/main-job.js";
import { collect, expectFailure, fixture, rawClient, SERVERS, useSystem } from "../../support/system.js";

const { listTables, describeTable, putTable, truncateTable } = TableService.method;

async function listOf(items) {
  const list = [];
  for await (const item of items) list.push(item);
  return list;
}

describe.each(SERVERS)("a table's properties on nats-server %s", (version) => {
  const system = useSystem({ version });

  test("change nothing else of its stream, or are refused by a server that would forget them", async () => {
    const ask = async (path, body) => (await system.nc.request(`$JS.API.STREAM.${path}.T`, body)).string();
    // No double holds this age.
    await ask(
      "CREATE",
      '{"name":"T","subjects":["t"],"max_age":31536000000000001,"deny_purge":true,"metadata":{"team":"a"}}',
    );
    const config = async () => /"config":(.*?),"created"/.exec(await ask("INFO"))[1];
    const before = await config();
    const change = system.rpc.call(putTable, { table: { name: "T" }, properties: { codec: "float" } });
    if (version === "2.9") await expectFailure(change, "BROKER_REFUSED", /need nats-server 2.10/);
    else {
      await change;
      expect(await config()).toContain('"natsbridge.table.codec":"float"');
      await system.rpc.call(putTable, { table: { name: "T" }, properties: { codec: "" } });
    }
    expect([await config(), before]).toEqual([before, expect.stringContaining("31536000000000001")]);
  });
});

describe("tables", () => {
  const system = useSystem();
  const described = (name) => system.rpc.call(describeTable, { table: { name } });

  test("format 1 of the properties is read, and is what is written", async () => {
    const metadata = fixture("tables-1/metadata.json");
    const { properties, codec } = await described(await system.stream({ metadata }));
    expect([properties.schema, codec.layout.value, codec.compression]).toEqual([
      "city STRING, amount DOUBLE",
      ScalarType.JSON,
      Compression.GZIP,
    ]);
    await system.rpc.call(putTable, { table: { name: "NEW" }, properties, create: { subjects: ["new"] } });
    expect((await system.jsm.streams.info("NEW")).config.metadata).toMatchObject(metadata);
    const newer = await system.stream({ metadata: { ...metadata, "natsbridge.table.version": "2" } });
    await expectFailure(described(newer), "BROKER_REFUSED", /newer bridge/);
  });

  test("another program's metadata sets no option, and what it broke can be mended", async () => {
    const name = await system.stream({
      metadata: { "natsbridge.table.natsUrl": "elsewhere", "natsbridge.table.codec": "yaml" },
    });
    expect(await described(name)).toEqual({
      $typeName: expect.any(String),
      properties: { codec: "yaml" },
      truncatable: false,
    });
    await system.rpc.call(putTable, { table: { name }, properties: { codec: "int" } });
    expect((await described(name)).codec.layout.value).toBe(ScalarType.INT);
  });

  test.each([
    [{ properties: { codec: "yaml" } }, "INVALID_CODEC", /Unknown codec/],
    [{ properties: { codec: "int", schema: "a INT" } }, "INVALID_OPTION", /applies to the codec json/],
    [{ properties: { compression: "zip" } }, "INVALID_OPTION", /none, zlib, gzip/],
    [{ properties: { colour: "red" } }, "INVALID_OPTION", /no property "colour"/],
    [{ properties: { truncatable: "yes" } }, "INVALID_OPTION", /true or false/],
    [{ properties: { truncatable: "true" } }, "INVALID_OPTION", /only be appended to/],
    [{ expect: { subjects: ["x"] } }, "BROKER_REFUSED", /has subjects "S\d+\.>", not "x".*NATS's own tools/],
    [{ expect: { history: 2 } }, "BROKER_REFUSED", /has no history, not "2"/],
    [{ expect: { storage: Storage.MEMORY } }, "BROKER_REFUSED", /has storage "file", not "memory"/],
    [{ expect: { replicas: 3 } }, "BROKER_REFUSED", /has replicas "1", not "3"/],
    [{ expect: { maxBytes: 9 } }, "BROKER_REFUSED", /has no streamMaxBytes/],
    [{ expect: { maxAge: { nanos: 5e8 } } }, "BROKER_REFUSED", /has no streamMaxAge, not "500ms"/],
    [{ properties: { codec: "int" }, create: { subjects: ["x"] } }, "BROKER_REFUSED", /there already/],
    [{ table: { name: "Z" }, create: {} }, "INVALID_OPTION", /needs subjects/],
    [{ table: { name: "a b" } }, "INVALID_SUBJECT", /stream name/],
    [{ table: { name: "nope" } }, "STREAM_NOT_FOUND", /does not exist/],
  ])("%j is refused", async (request, reason, message) => {
    await expectFailure(
      system.rpc.call(putTable, { table: { name: await system.stream() }, ...request }),
      reason,
      message,
    );
  });

  test("a change may repeat the settings of the creation", async () => {
    const limits = { storage: Storage.MEMORY, replicas: 1, maxBytes: 4096n, maxAge: { seconds: 31_536_000n } };
    const table = { name: "AGAIN" };
    await system.rpc.call(putTable, { table, create: { subjects: ["b.>", "a", "b.c"], ...limits } });
    const again = { subjects: ["a", "b.c", "b.>"], ...limits };
    await system.rpc.call(putTable, { table, properties: { comment: "x" }, expect: again });
    expect((await described("AGAIN")).properties).toEqual({ comment: "x" });
  });

  describe("truncation", () => {
    const bucket = (name) => ({ kind: TableKind.BUCKET, name });
    const truncate = (table, client = system.rpc) => client.stream(truncateTable, { table });
    const consent = (name, truncatable) =>
      system.rpc.call(putTable, { table: bucket(name), properties: { truncatable } });

    test("needs consent, which is not among the properties that a read takes as options", async () => {
      const kv = await system.nc.jetstream().views.kv("shared");
      await kv.put("a", "1");
      await expectFailure(truncate(bucket("shared")), "BROKER_REFUSED", /SET TBLPROPERTIES \(truncatable = 'true'\)/);
      await consent("shared", "TRUE");
      const { properties, truncatable } = await system.rpc.call(describeTable, { table: bucket("shared") });
      expect([properties, truncatable]).toEqual([{}, true]);
      await expectFailure(truncate({ name: "KV_shared" }), "BROKER_REFUSED", /only be appended to/);
      await consent("shared", "false");
      await expectFailure(truncate(bucket("shared")), "BROKER_REFUSED", /truncatable/);
      await expectFailure(truncate(bucket("nope")), "STREAM_NOT_FOUND");
      expect((await kv.get("a")).operation).toBe("PUT");
    });

    test("gives each live key one marker, and keeps its history", async () => {
      const kv = await system.nc.jetstream().views.kv("many", { history: 3 });
      await system.fill("KV_many", 10_000, { subject: (i) => `$KV.many.k.${i}` });
      await kv.delete("k.1");
      await consent("many", "true");
      const batches = await listOf(truncate(bucket("many")));
      expect(batches.reduce((sum, { deleted }) => sum + deleted, 0n)).toBe(9999n);
      const history = await listOf(await kv.history({ key: "k.7" }));
      expect(history.map(({ operation }) => operation)).toEqual(["PUT", "DEL"]);
      expect((await system.state("KV_many")).last_seq).toBe(20_000);
      expect(await collect(system.sdk.read({ bucket: "many" }))).toEqual([]);
    });

    test("needs a token that reads and publishes to the whole bucket", async () => {
      const kv = await system.nc.jetstream().views.kv("guarded");
      await kv.put("a", "1");
      await consent("guarded", "true");
      const grants = {
        part: "read,publish $KV.guarded.a",
        reader: "read",
        writer: "publish",
        whole: "read,publish $KV.guarded.>",
      };
      const tokens = fileWith(
        Object.entries(grants)
          .map((grant) => grant.join(" "))
          .join("\n"),
      );
      const { bridge } = await bridgeWith("--nats", system.nats.url, "--token-file", tokens);
      const truncateAs = (token) => {
        const client = rawClient(bridge.address, { token });
        onTestFinished(client.close);
        return truncate(bucket("guarded"), client);
      };
      for (const token of ["part", "reader", "writer"]) await expectFailure(truncateAs(token), "FORBIDDEN");
      expect((await kv.get("a")).operation).toBe("PUT");
      expect(await listOf(truncateAs("whole"))).toMatchObject([{ deleted: 1n }]);
    });
  });

  test("a token limits what is listed, described, changed and created", async () => {
    for (const name of ["MINE", "HALF", "OTHER"]) await system.stream({ name });
    for (const bucket of ["mine", "other"]) await system.nc.jetstream().views.kv(bucket);
    const tokens = fileWith("writer read,publish MINE.>,HALF.a,$KV.mine.>\nreader read");
    const { bridge } = await bridgeWith("--nats", system.nats.url, "--token-file", tokens);
    const [writer, reader] = ["writer", "reader"].map((token) => rawClient(bridge.address, { token }));
    onTestFinished(() => [writer, reader].forEach(({ close }) => void close()));
    const listed = async (kind) => (await writer.call(listTables, { kind })).names;
    expect([await listed(TableKind.STREAM), await listed(TableKind.BUCKET)]).toEqual([["HALF", "MINE"], ["mine"]]);
    const change = (client, name, more) =>
      client.call(putTable, { table: { name }, properties: { comment: "x" }, ...more });
    await change(writer, "MINE");
    await expectFailure(writer.call(describeTable, { table: { name: "OTHER" } }), "STREAM_NOT_FOUND");
    await expectFailure(change(writer, "OTHER"), "STREAM_NOT_FOUND");
    await expectFailure(change(writer, "HALF"), "FORBIDDEN");
    await expectFailure(change(reader, "MINE"), "FORBIDDEN");
    await expectFailure(change(writer, "WIDE", { create: { subjects: ["wide.>"] } }), "FORBIDDEN");
  });
});
