import type { Connection } from "../../../gen/natsbridge/v1/broker_pb.js";
import { EnvelopePart } from "../../../gen/natsbridge/v1/envelope_pb.js";
import type { Source as SourceSpec } from "../../../gen/natsbridge/v1/source_pb.js";
import { PooledBroker } from "../../connection/pooled-broker.js";
import { type BrokerKind, refuseNatsSettings, type Target, Targets } from "../../connection/target.js";
import type { Broker, BrokerContext, SourceKind } from "../../model/broker.js";
import type { Call } from "../../model/call.js";
import { quote } from "../../protocol/error.js";
import type { CassandraLink } from "./link.js";
import { createEventLog, describeEventLog } from "./log.js";
import { identify, type LogId } from "./table.js";

const CASSANDRA: BrokerKind = {
  name: "Cassandra",
  schemes: { "": 9042, cassandra: 9042, cassandras: 9042 },
  tlsScheme: "cassandras",
};

/** Eventuate's event logs in Cassandra, which can only be read. A request is its own if it has an event log. */
export class CassandraBroker extends PooledBroker<CassandraLink> implements Broker {
  readonly reservedSubjects = [];
  readonly fieldNames = { eventLogSettings: "A keyspace, table prefix or consistency" };

  constructor(flags: { cassandra?: string }, context: BrokerContext) {
    // The driver is large and few bridges need it, so the first dial loads it.
    const dial = async (target: Target): Promise<CassandraLink> =>
      (await import("./link.js")).CassandraLink.dial(target);
    super(new Targets(CASSANDRA, { ...context, url: flags.cassandra, flags }), dial, context.maxConnections);
  }

  sourceKind({ eventLog }: SourceSpec): SourceKind | undefined {
    if (!eventLog) return undefined;
    return {
      what: "an event log",
      fields: ["eventLog", "eventLogSettings"],
      hasPositions: true,
      routesBySubject: false,
      ownPart: EnvelopePart.EVENT,
      open: (spec, call) => {
        const id = authorise(spec, call);
        return createEventLog(this.pool, this.resolve(spec.connection), id, call.signal);
      },
      examine: async (spec, call, report) => {
        call.access.requireAction("read");
        const id = authorise(spec, call);
        const target = this.resolve(spec.connection);
        if (await report("cassandra", () => this.describe(target)))
          await report("event log", () => this.pool.use(target, (link) => describeEventLog(link, id)));
      },
    };
  }

  probe(): Promise<string> {
    return this.describe(this.targets.resolve());
  }

  private describe(target: Target): Promise<string> {
    return this.pool.use(
      target,
      async (link) => `Connected to Cassandra ${quote(await link.version())} at ${link.label}.`,
    );
  }

  private resolve(connection: Connection | undefined): Target {
    refuseNatsSettings(connection, "an event log");
    return this.targets.resolve(connection);
  }
}

function authorise(spec: SourceSpec, { access }: Call): LogId {
  const id = identify(spec);
  // The whole name, because the caller chooses the keyspace and the prefix too.
  access.requireGranted(id.name);
  return id;
}
