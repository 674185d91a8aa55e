import { ServerCredentials } from "@grpc/grpc-js";
import { parseAddress } from "../parsing/address.js";
import { type Core, listening } from "../server/core.js";
import { PREFIX, SIDECAR } from "./settings.js";

/** The driver's listener for executors. A parent passes it back whole after a restart, so that running tasks get in. */
export interface Door {
  host: string;
  port: number;
  key?: string;
  cert?: string;
}

export async function openDoor(core: Core, door: Door): Promise<Required<Door>> {
  const { key, cert } =
    door.key && door.cert
      ? { key: door.key, cert: door.cert }
      : await (await import("./certificate.js")).createIdentity(SIDECAR);
  const address = parseAddress(door.host, { "": door.port });
  const credentials = ServerCredentials.createSsl(null, [
    { private_key: Buffer.from(key), cert_chain: Buffer.from(cert) },
  ]);
  const remedy = `Executors reach the driver's sidecar there: check spark.driver.bindAddress and ${PREFIX}port.`;
  return { host: door.host, port: await listening(address, remedy, core.listen(address, credentials)), key, cert };
}
