import type { BrokerType } from "../../model/broker.js";
import { pair } from "../../parsing/flag.js";
import { FLAGS } from "./flags.js";

export const nats: BrokerType<typeof FLAGS> = {
  name: "nats",
  flags: FLAGS,
  mistakes: (flags) => [
    [flags.jetstreamDomain && flags.jetstreamApiPrefix, "Pass --jetstream-domain or --jetstream-api-prefix, not both."],
    pair(flags, "natsTlsCert", "natsTlsKey"),
    pair(flags, "natsUser", "natsPassword"),
  ],
  load: async (flags, context) => new (await import("./broker.js")).NatsBroker(flags, context),
};
