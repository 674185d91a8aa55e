import { randomInt } from "node:crypto";
import { createServer } from "node:net";

const PORTS_EACH = 5500;
/** Each test worker has a range of its own, or two could find the same port free before either listens on it. */
const FIRST_PORT = 10_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 4) * PORTS_EACH;
const handedOut = new Set<number>();

/** A free loopback port below the range of outgoing connections, so that a server can restart on it. */
export async function freePort(): Promise<number> {
  for (let tries = 0; tries < 100; tries++) {
    const port = FIRST_PORT + randomInt(PORTS_EACH);
    const probe = createServer();
    const free = await new Promise<boolean>((resolve) => {
      probe.once("error", () => resolve(false)).listen(port, "127.0.0.1", () => probe.close(() => resolve(true)));
    });
    if (!free || handedOut.has(port)) continue;
    handedOut.add(port);
    return port;
  }
  throw new Error("Found no free port");
}
