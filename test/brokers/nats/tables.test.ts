import { describe, expect, onTestFinished, test } from "vitest";
import { Compression, ScalarType } from "../../../gen/natsbridge/v1/codec_pb.js";
import { TableKind, TableService } from "../../../gen/natsbridge/v1/table_pb.js";
import { fileWith } from "../../support/files.js";
import { bridgeWith } from "../../support/main-job.js";
import { expectFailure, fixture, rawClient, SERVERS, useSystem } from "../../support/system.js";

const { listTables, describeTable, putTable } = TableService.method;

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
    expect(await described(name)).toEqual({ $typeName: expect.any(String), properties: { codec: "yaml" } });
    await system.rpc.call(putTable, { table: { name }, properties: { codec: "int" } });
    expect((await described(name)).codec.layout.value).toBe(ScalarType.INT);
  });

  test.each([
    [{ properties: { codec: "yaml" } }, "INVALID_CODEC", /Unknown codec/],
    [{ properties: { codec: "int", schema: "a INT" } }, "INVALID_OPTION", /applies to the codec json/],
    [{ properties: { compression: "zip" } }, "INVALID_OPTION", /none, zlib, gzip/],
    [{ properties: { colour: "red" } }, "INVALID_OPTION", /no property "colour"/],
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
