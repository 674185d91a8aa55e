import { startEmbedded } from "../embedded/server.js";
import { startBridge } from "../server/bridge.js";
import type { Settings } from "../server/settings.js";
import { createLog } from "./log.js";

export async function serve(settings: Settings): Promise<void> {
  const log = createLog(settings.logLevel, settings.logFormat);
  const embedded = settings.embedded
    ? await startEmbedded({ dataDir: settings.dataDir, port: settings.embeddedPort }, log)
    : undefined;
  let exitCode = 0;
  try {
    const signalled = new Promise<void>((done) => {
      // A second signal finds no handler, and ends the process at once.
      for (const name of ["SIGTERM", "SIGINT"]) process.once(name, () => done());
    });
    const bridge = await startBridge(embedded ? { ...settings, nats: embedded.url } : settings, log);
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
