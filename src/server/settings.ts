import type { Address } from "../parsing/address.js";
import type { Secret } from "../parsing/secret.js";
import type { QueueLimits } from "../queue/queues.js";

/** How a bridge runs. The `serve` command's flags hold the defaults and the help. */
export interface Settings {
  listen: Address;
  http: Address | undefined;
  /** HOST:PORT at which clients reach this replica. Undefined uses the address that each client dialled. */
  advertise: string | undefined;
  tls: { cert: Secret; key: Secret; clientCa: Secret | undefined } | undefined;
  /** The token file. */
  tokens: Secret | undefined;
  insecure: boolean;
  /** The values of the flags that the brokers declare. */
  brokerFlags: Record<string, unknown>;
  allowTargets: string[];
  allowReserved: string[];
  queues: QueueLimits;
  maxConnections: number;
  maxStreams: number;
  maxRequestBytes: number;
  maxInflatedBytes: number;
  idleTimeoutMs: number;
  keepaliveMs: number;
  graceMs: number;
}
