import { create, type MessageInitShape } from "@bufbuild/protobuf";
import type { Connection } from "../../gen/natsbridge/v1/broker_pb.js";
import { CodecSchema } from "../../gen/natsbridge/v1/codec_pb.js";
import { TableKind, type TableName, TableNameSchema, type TableService } from "../../gen/natsbridge/v1/table_pb.js";
import { COMPRESSIONS } from "../codec/compression.js";
import { parseLayout, resolveCodec } from "../codec/layout.js";
import type { Properties, Tables } from "../model/broker.js";
import type { Call } from "../model/call.js";
import { parsedBy } from "../parsing/flag.js";
import { parseChoice } from "../parsing/quantity.js";
import { BridgeError, invalidOption, quote } from "../protocol/error.js";
import type { Handlers } from "./adapter.js";
import type { Brokers } from "./brokers.js";
import { deleteKeys } from "./truncation.js";

/** Released connectors fail on any other name among a table's described properties. */
const DESCRIBED = ["codec", "schema", "compression", "comment"];
const PROPERTIES = [...DESCRIBED, "truncatable"];
const MAX_PROPERTY_BYTES = 64 * 1024;

export function createTableService(brokers: Brokers): Handlers<typeof TableService> {
  const tablesAt = ({ connection, kind }: { connection?: Connection; kind: TableKind }, call: Call): Tables => {
    if (!(kind in TableKind)) throw invalidOption(`Unknown kind of table ${kind}.`);
    const tables = brokers.all.find((broker) => broker.tables)?.tables?.(connection, call);
    if (!tables) throw new BridgeError("BROKER_NOT_CONFIGURED", "No broker of this bridge has tables.");
    return tables;
  };

  return {
    async listTables(request, call) {
      call.access.requireAction("read");
      return { names: (await tablesAt(request, call).list(request.kind)).sort() };
    },

    async describeTable({ table = create(TableNameSchema) }, call) {
      const stored = await tablesAt(table, call).describe(table);
      // Whoever may update a stream could otherwise pass any option to the jobs that read it.
      const properties = Object.fromEntries(Object.entries(stored).filter(([name]) => DESCRIBED.includes(name)));
      const described = { properties, truncatable: isTruncatable(stored) };
      try {
        return { ...described, codec: codecOf(properties) };
      } catch {
        return described;
      }
    },

    async putTable({ table = create(TableNameSchema), properties, create: setup, expect }, call) {
      call.access.requireAction("publish");
      checkProperties(properties);
      if (isTruncatable(properties) && table.kind !== TableKind.BUCKET)
        throw invalidOption("A stream can only be appended to. Remove the property truncatable, or use a bucket.");
      const change = (present: Properties): Properties => {
        const next = Object.fromEntries(
          Object.entries({ ...present, ...properties }).filter(([, value]) => value.trim()),
        );
        codecOf(next);
        return next;
      };
      const tables = tablesAt(table, call);
      await (setup ? tables.create(table, change({}), setup) : tables.alter(table, change, expect));
      return {};
    },

    async *truncateTable({ table = create(TableNameSchema) }, call) {
      call.access.requireAction("publish");
      requireTruncatable(table, await tablesAt(table, call).describe(table));
      for await (const deleted of deleteKeys(brokers, table, call)) yield { deleted: BigInt(deleted) };
    },
  };
}

function checkProperties(properties: Properties): void {
  for (const [name, value] of Object.entries(properties)) {
    if (!PROPERTIES.includes(name))
      throw invalidOption(`A table has no property ${quote(name)}. It takes ${PROPERTIES.join(", ")}.`);
    if (Buffer.byteLength(value) > MAX_PROPERTY_BYTES) throw invalidOption(`The ${name} is over 64 KiB. Shorten it.`);
    if (name === "truncatable" && !/^(true|false|)$/i.test(value.trim()))
      throw invalidOption(`The property truncatable is ${quote(value)}. It must be true or false.`);
  }
}

function isTruncatable({ truncatable = "" }: Properties): boolean {
  return truncatable.trim().toLowerCase() === "true";
}

function requireTruncatable({ kind, name }: TableName, properties: Properties): void {
  if (kind !== TableKind.BUCKET)
    throw new BridgeError(
      "BROKER_REFUSED",
      `Stream ${quote(name)} can only be appended to. Purge it with NATS's own tools. In a pipeline, keep a ` +
        "materialized view in a bucket, and set pipelines.reset.allowed to false to spare a stream a full refresh.",
    );
  if (!isTruncatable(properties))
    throw new BridgeError(
      "BROKER_REFUSED",
      `Emptying bucket ${quote(name)} would delete its keys for every other program. To allow that, run ` +
        "ALTER TABLE … SET TBLPROPERTIES (truncatable = 'true'). A pipeline empties a view before it sets properties, " +
        "so those of its definition count only for a new bucket.",
    );
}

function codecOf({
  schema,
  codec = schema ? "json" : "bytes",
  compression = "none",
}: Properties): MessageInitShape<typeof CodecSchema> {
  if (schema && parseLayout(codec) !== "json")
    throw invalidOption(`A schema applies to the codec json, not to ${quote(codec)}. Change or unset one of them.`);
  const choose = (text: string): keyof typeof COMPRESSIONS => parseChoice(text, ["none", "zlib", "gzip"]);
  const chosen = parsedBy("The compression", choose)(compression);
  return resolveCodec(
    create(CodecSchema, { layout: { case: "text", value: codec }, compression: COMPRESSIONS[chosen] }),
  );
}
