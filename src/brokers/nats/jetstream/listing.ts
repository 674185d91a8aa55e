import { BridgeError } from "../../../protocol/error.js";
import type { JetStreamApi } from "./api.js";
import { type StreamView, viewOf } from "./stream-view.js";

/** Half of the response that the bridge's own clients accept. */
const MAX_LISTING_MIB = 64;
/** More than a stream's numbers take in a response. */
const ENTRY_BYTES = 64;

/** All the streams that take some of the caller's subjects. */
export async function listStreams(api: JetStreamApi): Promise<StreamView[]> {
  // By name, because a stream that is created meanwhile pushes another onto the next page too.
  const views = new Map<string, StreamView>();
  let bytes = 0;
  for (let offset = 0, more = true; more; ) {
    const { streams, total, limit } = await api.listStreams(offset);
    for (const info of streams ?? []) {
      const { name, subjects = [] } = info.config;
      if (!api.access.touches(subjects)) continue;
      views.set(name, viewOf(info));
      bytes += ENTRY_BYTES + Buffer.byteLength(JSON.stringify([name, subjects]));
    }
    if (bytes > MAX_LISTING_MIB * 1024 * 1024) {
      throw new BridgeError(
        "LIMIT_EXCEEDED",
        `The list of streams is over ${MAX_LISTING_MIB} MiB. Use a token that is limited to fewer subjects.`,
      );
    }
    // A cluster leaves the streams that do not answer out of their page.
    offset += limit;
    more = limit > 0 && offset < total;
  }
  return [...views.values()];
}
