import { closeSync, openSync } from "node:fs";
import { devNull } from "node:os";
import type { Logger } from "pino";
import { onAbort } from "../protocol/waiting.js";

const INTERVAL_MS = 1000;

/**
 * Logs when the process runs out of file descriptors, and when it has some again. Node then closes each new connection
 * and reports nothing, so the only way to know is to try for one.
 */
export function watchDescriptors(log: Logger, until: AbortSignal): void {
  let before: string | undefined;
  const timer = setInterval(() => {
    const now = shortage();
    if (now && !before) {
      log.error(
        `Cannot accept connections or dial brokers: no file descriptor is left (${now}). ` +
          "Raise the limit of open files (ulimit -n), or have clients share connections.",
      );
    }
    if (before && !now) log.info("Accepting connections again");
    before = now;
  }, INTERVAL_MS).unref();
  onAbort(until, () => clearInterval(timer));
}

function shortage(): string | undefined {
  try {
    closeSync(openSync(devNull, "r"));
    return undefined;
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    return code === "EMFILE" || code === "ENFILE" ? code : undefined;
  }
}
