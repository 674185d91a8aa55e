// The bridge as the child of a Spark JVM. Sidecar.java is the other side, and both ship in one jar.
//
// Each line on standard input is a request in JSON, and gets a line on standard output: "answer", and the result or
// an `error` with the request's `id`. The first starts the bridge. A later one opens its door, or only asks whether
// it still answers. Secrets pass only this way. The end of the input, which comes however the parent dies, ends the
// process. Logs go to standard error.
import { createInterface } from "node:readline";
import { createLog } from "../cli/log.js";
import { messageOf } from "../protocol/error.js";
import { type Core, createCore } from "../server/core.js";
import { type Door, openDoor } from "./door.js";
import { sidecarSettings } from "./settings.js";

interface Start {
  token: string;
  settings: Record<string, string>;
  /** On loopback, where an earlier life listened. */
  port?: number;
}

/** Its parent starts it again at once after any other code, and after this one at its next call. */
const EXIT = { unneeded: 0, terminated: 143 };

let running: { core: Core; doorPort: number; door?: Door } | undefined;
let stopping = false;

function stop(code: number): void {
  if (stopping) return;
  stopping = true;
  void Promise.resolve(running?.core.stop()).finally(() => process.exit(code));
}

async function start(request: Start): Promise<{ port: number }> {
  const { settings, doorPort } = sidecarSettings(request.token, request.settings);
  const core = await createCore(settings, createLog(settings.logLevel, "json"));
  running = { core, doorPort };
  // A notebook or a Spark Connect server may outlive its last query by weeks.
  let wasIdle = false;
  setInterval(() => {
    if (wasIdle && core.isIdle()) stop(EXIT.unneeded);
    wasIdle = core.isIdle();
  }, settings.idleTimeout);
  const again = { ...settings.listen, port: request.port ?? 0 };
  return { port: await core.listen(again).catch(() => core.listen(settings.listen)) };
}

async function answer(request: Start & Partial<Door>): Promise<object> {
  if (!running) return start(request);
  if (request.host === undefined) return {};
  running.door ??= await openDoor(running.core, { port: running.doorPort, ...request, host: request.host });
  return running.door;
}

// A terminal sends these to the whole process group, and the JVM may well live on.
for (const signal of ["SIGINT", "SIGHUP", "SIGQUIT"]) process.on(signal, () => undefined);
process.on("SIGTERM", () => stop(EXIT.terminated));
process.stdout.on("error", () => stop(EXIT.unneeded));

for await (const line of createInterface({ input: process.stdin })) {
  const { id, ...request } = JSON.parse(line);
  const result = await answer(request).catch((error) => ({ error: messageOf(error) }));
  process.stdout.write(`\nanswer ${JSON.stringify({ ...result, id })}\n`);
}
stop(EXIT.unneeded);
