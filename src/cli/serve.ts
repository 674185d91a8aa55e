import { startEmbedded } from "../embedded/server.js";
import { BridgeError } from "../protocol/error.js";
import { startBridge } from "../server/bridge.js";
import type { Settings } from "../server/settings.js";
import { readFlagFile } from "./flags.js";
import { createLog } from "./log.js";
import type { ServeFlags } from "./serve-flags.js";

export async function serve(flags: ServeFlags): Promise<void> {
  const settings = toSettings(flags);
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
      embedded ? { ...settings, nats: { ...settings.nats, url: embedded.url } } : settings,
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
  const { jetstreamDomain, jetstreamApiPrefix } = flags;
  const prefix = jetstreamApiPrefix
    ? ({ case: "jetstreamApiPrefix", value: jetstreamApiPrefix } as const)
    : { case: undefined };
  return {
    listen: flags.listen,
    http: flags.http,
    advertise: flags.advertise,
    tls: readTls(flags),
    tokens: readFlagFile("--token-file", flags.tokenFile),
    insecure: flags.insecure ?? false,
    nats: {
      url: flags.nats ?? (flags.amqp ? undefined : "localhost:4222"),
      jetstream: jetstreamDomain ? { case: "jetstreamDomain", value: jetstreamDomain } : prefix,
      secrets: {
        user: flags.natsUser,
        password: flags.natsPassword,
        token: flags.natsToken,
        nkeySeed: readFlagFile("--nats-nkey", flags.natsNkey),
        creds: readFlagFile("--nats-creds", flags.natsCreds),
        tlsCa: readFlagFile("--nats-tls-ca", flags.natsTlsCa),
        tlsCert: readFlagFile("--nats-tls-cert", flags.natsTlsCert),
        tlsKey: readFlagFile("--nats-tls-key", flags.natsTlsKey),
      },
    },
    amqp: {
      url: flags.amqp,
      secrets: {
        user: flags.amqpUser,
        password: flags.amqpPassword,
        tlsCa: readFlagFile("--amqp-tls-ca", flags.amqpTlsCa),
        tlsCert: readFlagFile("--amqp-tls-cert", flags.amqpTlsCert),
        tlsKey: readFlagFile("--amqp-tls-key", flags.amqpTlsKey),
      },
    },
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
  const mistakes: Array<[unknown, string]> = [
    [flags.nats && flags.embedded, "Pass --nats or --embedded, not both."],
    [flags.jetstreamDomain && flags.jetstreamApiPrefix, "Pass --jetstream-domain or --jetstream-api-prefix, not both."],
    [!flags.tlsCert !== !flags.tlsKey, "--tls-cert and --tls-key go together. Pass both."],
    [flags.tlsClientCa && !flags.tlsCert, "--tls-client-ca needs TLS. Pass --tls-cert and --tls-key."],
    [!flags.natsTlsCert !== !flags.natsTlsKey, "--nats-tls-cert and --nats-tls-key go together. Pass both."],
    [!flags.amqpTlsCert !== !flags.amqpTlsKey, "--amqp-tls-cert and --amqp-tls-key go together. Pass both."],
    [!flags.natsUser !== !flags.natsPassword, "--nats-user and --nats-password go together. Pass both."],
    [!flags.amqpUser !== !flags.amqpPassword, "--amqp-user and --amqp-password go together. Pass both."],
    [
      Math.min(flags.queueSize, flags.totalQueueSize) < 65_536,
      "--queue-size and --total-queue-size must be at least 64KiB.",
    ],
  ];
  const mistake = mistakes.find(([made]) => made);
  if (mistake) throw new BridgeError("INVALID_OPTION", mistake[1]);
}

function readTls({ tlsCert, tlsKey, tlsClientCa }: ServeFlags): Settings["tls"] {
  const [cert, key, clientCa] = [
    readFlagFile("--tls-cert", tlsCert),
    readFlagFile("--tls-key", tlsKey),
    readFlagFile("--tls-client-ca", tlsClientCa),
  ].map((pem) => (pem === undefined ? undefined : Buffer.from(pem)));
  return cert && key && { cert, key, clientCa };
}
