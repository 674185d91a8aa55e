import type { BrokerType } from "../../model/broker.js";
import { nats } from "../nats/index.js";

/** It has no flags, because it runs over the connections of NATS. */
export const stan: BrokerType = {
  name: "stan",
  flags: {},
  load: async (_, context) => new (await import("./broker.js")).StanBroker(context.earlier(nats), context),
};
