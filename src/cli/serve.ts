import { startEmbedded } from "../embedded/server.js";
import { startBridge } from "../server/bridge.js";
import { createLog } from "./log.js";
import type { ServeFlags } from "./serve-flags.js";
import { toSettings } from "./serve-settings.js";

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
