import { setFlagsFromString } from "node:v8";
import { BROKER_TYPES } from "../brokers/index.js";
import { startEmbedded } from "../embedded/server.js";
import { type Mistake, pair } from "../parsing/flag.js";
import { BridgeError } from "../protocol/error.js";
import { startBridge } from "../server/bridge.js";
import type { Settings } from "../server/settings.js";
import { createLog } from "./log.js";
import type { ServeFlags } from "./serve-flags.js";

export async function serve(flags: ServeFlags): Promise<void> {
  const settings = toSettings(flags);
  // On a large machine V8 lets garbage grow to three times the live heap, which is half of a busy bridge's memory.
  setFlagsFromString("--heap-growing-percent=100");
  const log = createLog(flags.logLevel, flags.logFormat);
  const embedded = flags.embedded
    ? await startEmbedded({ dataDir: flags.dataDir, port: flags.embeddedPort }, log)
    : undefined;
  let exitCode = 0;
  try {
    const signalled = new Promise<void>((done) => {
      // A second signal finds no handler, and ends the process at once.
      for (const name of ["SIGTERM", "SIGINT"]) process.once(name, () => done());
    });
    const bridge = await startBridge(
      embedded ? { ...settings, brokerFlags: { ...flags, nats: embedded.url } } : settings,
      log,
    );
    const cause = await Promise.race([signalled, ...(embedded ? [embedded.died] : [])]);
    if (cause !== undefined) {
      log.error(`The embedded nats-server ended: ${cause}`);
      exitCode = 1;
    }
    log.info("Draining");
    await bridge.stop();
  } finally {
    await embedded?.stop();
  }
  log.info("Stopped");
  process.exit(exitCode);
}

function toSettings(flags: ServeFlags): Settings {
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
