import { BridgeError } from "../../protocol/error.js";
import { pause } from "../../protocol/waiting.js";

/** No broker says when a log reaches a sequence, so the bridge asks again this often. */
const POLL_MS = 500;

/** Subscribes again and again for as long as the start lies beyond the log's end. */
export async function* waitForStart<T>(subscribe: () => AsyncIterable<T>, signal: AbortSignal): AsyncIterable<T> {
  for (let started = false; ; await pause(POLL_MS, signal)) {
    try {
      for await (const batch of subscribe()) {
        started = true;
        yield batch;
      }
      return;
    } catch (error) {
      if (started || !(error instanceof BridgeError) || error.reason !== "POSITION_OUT_OF_RANGE") throw error;
    }
  }
}
