import { BROKER_TYPES } from "../brokers/index.js";
import { type Mistake, pair } from "../parsing/flag.js";
import { BridgeError } from "../protocol/error.js";
import type { Settings } from "../server/settings.js";
import type { ServeFlags } from "./serve-flags.js";

export function toSettings(flags: ServeFlags): Settings {
  checkCombinations(flags);
  return {
    listen: flags.listen,
    http: flags.http,
    advertise: flags.advertise,
    tls: tlsOf(flags),
    tokens: flags.tokenFile,
    insecure: flags.insecure ?? false,
    brokerFlags: flags,
    allowTargets: flags.allowTarget ?? [],
    allowReserved: flags.allowReserved ?? [],
    queues: {
      queueBytes: flags.queueSize,
      totalBytes: flags.totalQueueSize,
      maxQueues: flags.maxQueues,
      expiryMs: flags.queueExpiry,
    },
    maxConnections: flags.maxConnections,
    maxStreams: flags.maxStreams,
    maxRequestBytes: flags.maxRequestSize,
    maxInflatedBytes: flags.maxInflatedSize,
    idleTimeoutMs: flags.idleTimeout,
    keepaliveMs: flags.keepalive,
    graceMs: flags.grace,
  };
}

function checkCombinations(flags: ServeFlags): void {
  const mistakes: Mistake[] = [
    [flags.nats && flags.embedded, "Pass --nats or --embedded, not both."],
    ...BROKER_TYPES.flatMap((type) => type.mistakes(flags)),
    pair(flags, "tlsCert", "tlsKey"),
    [flags.tlsClientCa && !flags.tlsCert, "--tls-client-ca needs TLS. Pass --tls-cert and --tls-key."],
    [
      Math.min(flags.queueSize, flags.totalQueueSize) < 65_536,
      "--queue-size and --total-queue-size must be at least 64KiB.",
    ],
  ];
  const mistake = mistakes.find(([made]) => made);
  if (mistake) throw new BridgeError("INVALID_OPTION", mistake[1]);
}

function tlsOf({ tlsCert: cert, tlsKey: key, tlsClientCa: clientCa }: ServeFlags): Settings["tls"] {
  return cert && key && { cert, key, clientCa };
}
