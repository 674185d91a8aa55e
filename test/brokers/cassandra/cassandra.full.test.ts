// One file, so that all the suites share one Cassandra and one Spark.
import { afterAll, beforeAll, describe } from "vitest";
import { startCassandra } from "../../../scripts/rig/cassandra.js";
import { createCertificates } from "../../support/certificates.js";
import { SPARK_LINES } from "../../support/spark.js";
import { useSystem } from "../../support/system.js";
import { adapterSuite, startDriver } from "./adapters.js";
import { connectionSuite } from "./connection.js";
import { lossSuite } from "./loss.js";
import { readingSuite } from "./reading.js";
import { sparkSuite } from "./spark.js";
import { READER, Tables } from "./tables.js";

const rig = { certificates: createCertificates() };
const flags = ["--allow-target", "localhost:*"];

beforeAll(async () => {
  [rig.cassandra, rig.spark] = await Promise.all([startCassandra(rig.certificates.server.store), startDriver("4")]);
  rig.url = `127.0.0.1:${rig.cassandra.port}`;
  rig.tables = await Tables.open(rig.cassandra.port);
  // 1 to 8, 11 to 20, 21 to 23 and 31 to 38.
  rig.orders = await rig.tables.log([8, 5, 5, 3, 8], { id: "orders" });
  flags.push("--cassandra", rig.url, "--cassandra-user", READER.user, "--cassandra-password", READER.password);
});
afterAll(() => rig.tables?.client.shutdown());
rig.system = useSystem({ flags });

describe("reading an event log", () => readingSuite(rig));
describe("a log that loses events", () => lossSuite(rig));
describe("reaching Cassandra", () => connectionSuite(rig));
describe.each(SPARK_LINES)("a job for Eventuate's adapters on Spark %s", (line) => adapterSuite(rig, line));
describe("an event log in Spark", () => sparkSuite(rig));
