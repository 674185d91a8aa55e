import type { AddressInfo } from "node:net";
import type { Logger } from "pino";
import { formatAddress } from "../parsing/address.js";
import { type Core, createCore, listening, SERVICES } from "./core.js";
import { startHttp } from "./http.js";
import { Readiness } from "./readiness.js";
import { addReflection } from "./reflection.js";
import type { Settings } from "./settings.js";

/** A shared bridge: the core, with health, reflection and metrics for those who run it. */
export async function startBridge(settings: Settings, log: Logger): Promise<Pick<Core, "stop">> {
  const core = await createCore(settings, log);
  addReflection(core.server, SERVICES);
  const readiness = new Readiness(core.server, SERVICES, log);

  const port = await listening(settings.listen, "Pass another --listen.", core.listen(settings.listen));
  const http =
    settings.http &&
    (await listening(settings.http, "Pass another --http.", startHttp(settings.http, readiness, core.metrics)));
  await readiness.watch(core.brokers, core.draining);
  const httpAddress =
    http && settings.http && formatAddress({ ...settings.http, port: (http.address() as AddressInfo).port });
  log.info(
    { address: formatAddress({ ...settings.listen, port }), http: httpAddress, tls: Boolean(settings.tlsCert) },
    "Listening",
  );

  return {
    async stop(): Promise<void> {
      await core.stop();
      http?.closeAllConnections();
      http?.close();
    },
  };
}
