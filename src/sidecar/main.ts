// The bridge as the child of a Spark JVM. Sidecar.java is the other side, and both ship in one jar.
//
// Each line on standard input is a request in JSON, and gets a line on standard output: "answer" and the result, or
// {"error": TEXT}. The first starts the bridge, and a later one opens its door. Secrets pass only this way.
// The end of the input, which comes however the parent dies, ends the process. Logs go to standard error.
import { createInterface } from "node:readline";
import { createLog } from "../cli/log.js";
import { messageOf } from "../protocol/error.js";
import { type Core, createCore } from "../server/core.js";
import { type Door, openDoor } from "./door.js";
import { sidecarSettings } from "./settings.js";

interface Start {
  token: string;
  settings: Record<string, string>;
}

/** Its parent starts it again at once after any other code, and after this one at its next call. */
const EXIT = { unneeded: 0, terminated: 143 };

let running: { core: Core; port: string | undefined } | undefined;
let stopping = false;

function stop(code: number): void {
  if (stopping) return;
  stopping = true;
  void Promise.resolve(running?.core.stop()).finally(() => process.exit(code));
}

async function start(request: Start): Promise<{ port: number }> {
  const { settings, logLevel } = sidecarSettings(request.token, request.settings);
  const core = await createCore(settings, createLog(logLevel, "json"));
  running = { core, port: request.settings.port };
  // A notebook or a Spark Connect server may outlive its last query by weeks.
  let wasIdle = false;
  setInterval(() => {
    if (wasIdle && core.isIdle()) stop(EXIT.unneeded);
    wasIdle = core.isIdle();
  }, settings.idleTimeoutMs);
  return { port: await core.listen(settings.listen) };
}

// Ctrl-C in a Spark shell reaches the whole process group, and is meant for one job.
process.on("SIGINT", () => undefined);
process.on("SIGTERM", () => stop(EXIT.terminated));
process.stdout.on("error", () => stop(EXIT.unneeded));

for await (const line of createInterface({ input: process.stdin })) {
  const request: Start & Door = JSON.parse(line);
  const work = running ? openDoor(running.core, request, running.port) : start(request);
  process.stdout.write(`\nanswer ${JSON.stringify(await work.catch((error) => ({ error: messageOf(error) })))}\n`);
}
stop(EXIT.unneeded);
