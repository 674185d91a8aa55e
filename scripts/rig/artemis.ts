import { join } from "node:path";
import { Child, scratchFolder } from "./child.js";
import { freePort } from "./ports.js";
import { artemisLibraries, QUICK_JVM, ROOT } from "./tools.js";

export interface Artemis {
  child: Child;
  port: number;
  /** Listens only if a key store was given. */
  tlsPort: number;
}

/** A real AMQP 1.0 broker on loopback. Artemis.java lists its users and addresses. */
export async function startArtemis(keyStore?: { path: string; password: string }): Promise<Artemis> {
  const [port, tlsPort] = [await freePort(), await freePort()];
  const acceptor = (on: number): string => `tcp://127.0.0.1:${on}?protocols=AMQP`;
  const secure = keyStore && `;sslEnabled=true;keyStorePath=${keyStore.path};keyStorePassword=${keyStore.password}`;
  const acceptors = [acceptor(port), ...(secure ? [acceptor(tlsPort) + secure] : [])];
  const launcher = join(ROOT, "scripts/rig/Artemis.java");
  const args = [...QUICK_JVM, "-cp", join(await artemisLibraries(), "*"), launcher, ...acceptors];
  const child = new Child("java", args, { cwd: scratchFolder() });
  await child.waitFor(/Artemis is ready/, 180_000);
  return { child, port, tlsPort };
}
