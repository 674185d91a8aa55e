import { expect, onTestFinished, test } from "vitest";
import { TableKind, TableService } from "../../../gen/natsbridge/v1/table_pb.js";
import { fileWith } from "../../support/files.js";
import { jsonLines, range, rawClient, useSystem } from "../../support/system.js";

const system = useSystem({ flags: ["--token-file", fileWith("all\nlast read S20501.>")] });

// Nearly all of the time goes into creating the streams.
test("all of 10,502 streams are listed, and a limited token finds the last", { timeout: 600_000 }, async () => {
  const names = range(10_000, 20_501).map((i) => `S${i}`);
  for (let at = 0; at < names.length; at += 20)
    await Promise.all(names.slice(at, at + 20).map((name) => system.stream({ name, storage: "memory" })));
  for (const [token, expected] of [
    ["all", names],
    ["last", names.slice(-1)],
  ]) {
    const { stdout } = await system.cli(["streams", "--json", "--token", token]);
    expect(jsonLines(stdout).map(({ name }) => name)).toEqual(expected);
    const rpc = rawClient(system.bridge.address, { token });
    onTestFinished(rpc.close);
    expect((await rpc.call(TableService.method.listTables, { kind: TableKind.STREAM })).names).toEqual(expected);
  }
});
