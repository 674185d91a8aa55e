import type { BrokerType } from "../../model/broker.js";
import { either, loginMistakes } from "../../parsing/flag.js";
import type { NatsBroker } from "./broker.js";
import { FLAGS } from "./flags.js";

export const nats: BrokerType<typeof FLAGS, NatsBroker> = {
  name: "nats",
  flags: FLAGS,
  mistakes: (flags) => [
    either(flags, "jetstreamDomain", "jetstreamApiPrefix"),
    ...loginMistakes(flags, "nats"),
    either(flags, "natsToken", "natsTokenFile"),
  ],
  load: async (flags, context) => new (await import("./broker.js")).NatsBroker(flags, context),
};
