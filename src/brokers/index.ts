import type { BrokerType } from "../model/broker.js";
import { amqp } from "./amqp/index.js";
import { cassandra } from "./cassandra/index.js";
import { nats } from "./nats/index.js";
import { stan } from "./stan/index.js";

/** Every broker. A request goes to the last that takes it, so NATS has whatever no other claims. */
export const BROKER_TYPES: readonly BrokerType[] = [nats, amqp, stan, cassandra];
