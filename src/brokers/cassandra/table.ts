import { Consistency, type Source as SourceSpec } from "../../../gen/natsbridge/v1/source_pb.js";
import { BridgeError, invalidOption, quote } from "../../protocol/error.js";
import type { CassandraLink, Row } from "./link.js";

const MAX_PARTITIONS = 100_000;
/** What a page is divided by when it was too much for Cassandra. */
const SHRINK = 16;
const NO_BYTES = Buffer.alloc(0);

export interface LogId {
  /** As the user spelt it. */
  log: string;
  /** KEYSPACE.TABLE. Cursors store it. */
  name: string;
  consistency: Consistency;
  includeDetails: boolean;
}

export interface StoredEvent {
  sequence: number;
  blob: Buffer;
}

export interface Page {
  events: StoredEvent[];
  /** The most events that it could have held. */
  limit: number;
}

/** Validates the names, which are the only text of a caller's that reaches a statement. */
export function identify({ eventLog, eventLogSettings }: SourceSpec): LogId {
  const {
    keyspace,
    tablePrefix,
    consistency = Consistency.UNSPECIFIED,
    includeDetails = false,
  } = eventLogSettings ?? {};
  const parts = { keyspace: keyspace || "eventuate", tablePrefix: tablePrefix || "log", eventLog };
  for (const [option, value] of Object.entries(parts)) {
    const most = option === "eventLog" ? 150 : 48;
    if (!/^\w+$/.test(value) || value.length > most)
      throw invalidOption(
        `The ${option} ${quote(value)} is not valid. Use up to ${most} letters, digits and underscores.`,
      );
  }
  if (!(consistency in Consistency)) throw invalidOption(`Unknown consistency ${consistency}.`);
  // Eventuate does not quote its names, so Cassandra has them in lower case.
  const name = `${parts.keyspace}.${parts.tablePrefix}_${eventLog}`.toLowerCase();
  return { log: eventLog, name, consistency, includeDetails };
}

/** The statements that read one log's table. */
export class EventTable {
  private readonly quoted: string;

  constructor(
    readonly link: CassandraLink,
    readonly id: LogId,
  ) {
    this.quoted = `"${id.name.replace(".", '"."')}"`;
  }

  /** The numbers of the partitions that hold an event, in order. */
  async partitions(): Promise<number[]> {
    const rows = await this.run(`SELECT DISTINCT partition_nr FROM ${this.quoted} LIMIT ${MAX_PARTITIONS + 1}`);
    if (rows.length > MAX_PARTITIONS) {
      throw new BridgeError(
        "LIMIT_EXCEEDED",
        `${this.id.name} has over ${MAX_PARTITIONS} partitions, which is more than the bridge reads. Copy it in parts.`,
      );
    }
    return rows.map((row) => this.number(row.partition_nr, 0)).sort((a, b) => a - b);
  }

  /** The sequence at one end of a partition. Undefined if it is empty. */
  async edge(partition: number, end: "first" | "last"): Promise<number | undefined> {
    const [row] = await this.run(
      `SELECT sequence_nr FROM ${this.quoted} WHERE partition_nr = ${partition} ` +
        `ORDER BY sequence_nr ${end === "first" ? "ASC" : "DESC"} LIMIT 1`,
    );
    return row && this.number(row.sequence_nr, 1);
  }

  /**
   * The first events of a partition from `start` up to `end`. Their sizes cannot be known beforehand,
   * so the limit is lowered until Cassandra can serve them.
   */
  async page(partition: number, start: number, end: number, most: number): Promise<Page> {
    for (let limit = most; ; limit = Math.ceil(limit / SHRINK)) {
      const statement = this.selecting(
        partition,
        `sequence_nr >= ${start} AND sequence_nr < ${end} ORDER BY sequence_nr ASC LIMIT ${limit}`,
      );
      const rows = await (limit > 1
        ? this.link.attempt(statement, this.id.name, this.id.consistency)
        : this.run(statement));
      if (rows) return { events: rows.map((row) => this.event(row)), limit };
    }
  }

  async lastBefore(partition: number, end = Number.MAX_SAFE_INTEGER): Promise<StoredEvent | undefined> {
    const [row] = await this.run(this.selecting(partition, `sequence_nr < ${end} ORDER BY sequence_nr DESC LIMIT 1`));
    return row && this.event(row);
  }

  notALog(why: string): BridgeError {
    return new BridgeError("BROKER_REFUSED", `${this.id.name} is not laid out as an Eventuate log: ${why}`);
  }

  private selecting(partition: number, rest: string): string {
    return `SELECT sequence_nr, event FROM ${this.quoted} WHERE partition_nr = ${partition} AND ${rest}`;
  }

  private event({ sequence_nr: sequence, event }: Row): StoredEvent {
    const blob = event ?? NO_BYTES;
    if (!Buffer.isBuffer(blob)) throw this.notALog("its column event is no blob. Name another table.");
    return { sequence: this.number(sequence, 1), blob };
  }

  private run(statement: string): Promise<Row[]> {
    return this.link.query(statement, this.id.name, this.id.consistency);
  }

  private number(value: unknown, least: number): number {
    if (typeof value === "bigint" && value >= least && value < Number.MAX_SAFE_INTEGER - 1) return Number(value);
    throw this.notALog(
      `its key holds ${quote(String(value))}, which is no bigint from ${least} to 2^53. Name another table.`,
    );
  }
}
