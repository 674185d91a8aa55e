import { expect, test } from "vitest";
import { until } from "../../../scripts/rig/until.js";
import { collect, expectFailure, listen, range } from "../../support/system.js";
import { tapTo } from "../../support/tcp.js";
import { sequencesOf } from "./reading.js";
import { blobOf, READER } from "./tables.js";

export function lossSuite(rig) {
  const { system } = rig;

  async function read(log, options) {
    const outcome = { sequences: [], lost: 0, gaps: 0 };
    for await (const { messages, lost, gaps, cursor } of system.sdk.read({ eventLog: log.id, ...options })) {
      outcome.sequences.push(...sequencesOf(messages));
      Object.assign(outcome, { lost: outcome.lost + lost, gaps: outcome.gaps + gaps, cursor });
    }
    return outcome;
  }

  test("fails a reader whom the deletion of early partitions passed, and no other", async () => {
    const log = await rig.tables.log([10, 10, 10]);
    const [behind, clear] = [await read(log, { to: 6 }), await read(log, { to: 21 })];
    await log.delete("partition_nr IN (0, 1)");
    await expectFailure(read(log, { resume: behind.cursor }), "DATA_LOSS", /sequences 6 to 20/);
    await expectFailure(read(log, { from: 1 }), "DATA_LOSS", /sequences 1 to 20/);
    const sequences = range(21, 30);
    expect(await read(log, { resume: behind.cursor, failOnDataLoss: false })).toMatchObject({ sequences, lost: 15 });
    for (const options of [{}, { resume: clear.cursor }])
      expect(await read(log, options)).toMatchObject({ sequences, lost: 0 });
  });

  test("counts what was deleted within a partition as gaps", async () => {
    const log = await rig.tables.log([10, 5]);
    await log.delete("partition_nr = 0 AND sequence_nr IN (3, 4)");
    expect(await read(log)).toMatchObject({ sequences: [1, 2, ...range(5, 15)], gaps: 2, lost: 0 });
  });

  test.each(["TRUNCATE", "DROP"])(
    "fails a stored cursor after %s, even once the table has grown past it",
    async (how) => {
      const log = await rig.tables.log([10, 5]);
      const { cursor: resume } = await read(log);
      const follow = (options) => collect(system.sdk.subscribe({ eventLog: log.id, resume, limit: 20, ...options }));
      await log.reset(how);
      await expectFailure(follow(), "DATA_LOSS", /sequence 15: the table was truncated/);
      await log.write(10, 10);
      await expectFailure(follow(), "DATA_LOSS", /sequence 15/);
      await expectFailure(read(log, { resume }), "DATA_LOSS", /sequence 15/);
      expect(sequencesOf(await follow({ failOnDataLoss: false }))).toEqual(range(1, 20));
    },
  );

  test("fails a follower whose table is emptied", async () => {
    const log = await rig.tables.log([5]);
    const listener = listen(system.sdk, { eventLog: log.id });
    await until(() => listener.values.length === 5);
    await log.delete("partition_nr = 0");
    await expectFailure(listener.done, "DATA_LOSS");
  });

  test.each([
    ["everything", "0, 1, 2", /was truncated/, { sequences: range(1, 10), lost: 20 }],
    ["the start", "0, 1", /sequences 11 to 20/, { sequences: [...range(1, 10), ...range(21, 30)], lost: 10 }],
  ])("notices that %s is deleted in the middle of a read", async (_, partitions, message, outcome) => {
    const log = await rig.tables.log();
    const tap = await tapTo(
      rig.cassandra.port,
      (sent) => sent.includes("sequence_nr >= 11 ") && log.delete(`partition_nr IN (${partitions})`),
    );
    const attempt = async (failOnDataLoss) => {
      log.clock = 0;
      await log.write(10, 10, 10);
      return read(log, { cassandraUrl: tap.url, credentials: READER, failOnDataLoss });
    };
    await expectFailure(attempt(true), "DATA_LOSS", message);
    expect(await attempt(false)).toMatchObject(outcome);
  });

  test("keeps the end of a partition that is written just before the next one starts", async () => {
    const log = await rig.tables.log([5]);
    let armed = false;
    const tap = await tapTo(rig.cassandra.port, async (sent) => {
      if (!armed || !sent.includes("partition_nr = 1 ORDER BY")) return;
      armed = false;
      await log.write(3, 4);
    });
    const listener = listen(system.sdk, { eventLog: log.id, cassandraUrl: tap.url, credentials: READER });
    await until(() => listener.values.length === 5);
    armed = true;
    await until(() => listener.values.includes("e14"));
    await listener.stop();
    expect(sequencesOf(listener.messages)).toEqual([...range(1, 8), ...range(11, 14)]);
  });

  test("refuses a table whose partition size was raised, in place of a short read", async () => {
    const log = await rig.tables.log([10, 10]);
    await log.put(0, [[21, blobOf(21)]]);
    await expectFailure(read(log), "BROKER_REFUSED", /partition 0 reaches sequence 21.*partition size was changed/);
  });
}
