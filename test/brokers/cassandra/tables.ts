// Writes tables as Eventuate does, with an encoder that shares nothing with the bridge's decoder.
import driver from "cassandra-driver";
import { SUPERUSER } from "../../../scripts/rig/cassandra.js";
import { until } from "../../../scripts/rig/until.js";

export const READER = { user: "reader", password: "password-5c81e2" };
export const EPOCH = 1_500_000_000_000;

function varint(value) {
  const bytes = [];
  let rest = BigInt.asUintN(64, BigInt(value));
  for (; rest > 127n; rest >>= 7n) bytes.push(Number(rest & 127n) | 128);
  return Buffer.from([...bytes, Number(rest)]);
}

/** Protobuf, from field numbers to numbers, text, bytes, or arrays of those. */
export function encode(fields) {
  const parts = Object.entries(fields).flatMap(([number, values]) =>
    [values ?? []].flat().flatMap((value) => {
      if (typeof value === "number" || typeof value === "bigint") return [varint(number * 8), varint(value)];
      return [varint(number * 8 + 2), varint(Buffer.byteLength(value)), Buffer.from(value)];
    }),
  );
  return Buffer.concat(parts);
}

/** Every field is set, and only even events have an aggregate. */
export function blobOf(sequence, payload = `e${sequence}`, serializerId = 20) {
  return encode({
    1: encode({ 1: serializerId, 2: payload, 3: "Placed", 4: 1 }),
    2: "émetteur",
    3: sequence % 2 === 0 ? `order-${sequence}` : undefined,
    4: ["billing", "shipping"],
    5: EPOCH + sequence,
    6: encode({ 1: [encode({ 1: "A", 2: sequence }), encode({ 1: "B", 2: 2n ** 60n + 1n })] }),
    7: "A",
    8: "A",
    9: sequence,
    10: 1,
    11: "delivery",
    12: encode({ 1: "A", 2: 1 }),
  });
}

export class Tables {
  private logs = 0;

  static async open(port) {
    const tables = new Tables();
    tables.client = new driver.Client({
      contactPoints: [`127.0.0.1:${port}`],
      localDataCenter: "datacenter1",
      credentials: { username: SUPERUSER.user, password: SUPERUSER.password },
      socketOptions: { connectTimeout: 60_000, readTimeout: 120_000 },
      isMetadataSyncEnabled: false,
    });
    await until(() => tables.run("SELECT key FROM system.local").catch(() => undefined), "a login", 120_000);
    await tables.run(`CREATE ROLE reader WITH LOGIN = true AND PASSWORD = '${READER.password}'`);
    for (const [keyspace, replicas] of Object.entries({ eventuate: 1, hidden: 1, thin: 3 }))
      await tables.run(
        `CREATE KEYSPACE ${keyspace} WITH REPLICATION = {'class': 'SimpleStrategy', 'replication_factor': ${replicas}}`,
      );
    for (const keyspace of ["eventuate", "thin"]) await tables.run(`GRANT SELECT ON KEYSPACE ${keyspace} TO reader`);
    return tables;
  }

  run(statement) {
    return this.client.execute(statement);
  }

  /** A new log, which has had writes of these numbers of events. */
  async log(writes = [], { id = `l${++this.logs}`, size = 10, table = `eventuate.log_${id}` } = {}) {
    const log = new Log(this, { id, table, size });
    await log.create();
    await log.write(...writes);
    return log;
  }
}

class Log {
  /** The sequences written, and the last that was used or passed over. */
  sequences = [];
  clock = 0;
  blobOf = blobOf;

  constructor(
    readonly tables,
    settings,
  ) {
    Object.assign(this, settings);
  }

  create() {
    const columns = "partition_nr bigint, sequence_nr bigint, event blob, PRIMARY KEY (partition_nr, sequence_nr)";
    return this.tables.run(`CREATE TABLE ${this.table} (${columns}) WITH COMPACT STORAGE`);
  }

  /** Each write is one batch. One that does not fit starts the next partition. */
  async write(...writes) {
    for (const count of writes) {
      const room = this.size - (this.clock % this.size);
      if (count > room) this.clock += room;
      const sequences = Array.from({ length: count }, () => ++this.clock);
      await this.put(
        Math.floor((this.clock - 1) / this.size),
        sequences.map((one) => [one, this.blobOf(one)]),
      );
      this.sequences.push(...sequences);
    }
  }

  put(partition, rows) {
    const query = `INSERT INTO ${this.table} (partition_nr, sequence_nr, event) VALUES (?, ?, ?)`;
    return this.tables.client.batch(
      rows.map((row) => ({ query, params: [partition, ...row] })),
      { prepare: true },
    );
  }

  delete(condition) {
    return this.tables.run(`DELETE FROM ${this.table} WHERE ${condition}`);
  }

  /** Empties the table. Its next events start at 1 again, and differ from the old ones. */
  async reset(how) {
    await this.tables.run(`${how} TABLE ${this.table}`);
    if (how === "DROP") await this.create();
    Object.assign(this, { sequences: [], clock: 0, blobOf: (sequence) => blobOf(sequence, `new${sequence}`) });
  }
}
