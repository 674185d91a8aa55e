import type { Broker } from "../../model/broker.js";

export class CassandraBroker implements Broker {
  readonly reservedSubjects = [];
  readonly fieldNames = {};
  readonly configured = false;
  readonly connections = 0;
  sourceKind = (): undefined => undefined;
  sinkKind = (): undefined => undefined;
  probe = async (): Promise<string> => "";
  async close(): Promise<void> {}
}
