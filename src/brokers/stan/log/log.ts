import type { Log } from "../../../model/log.js";
import { Channel } from "../channel.js";
import type { Cluster, Sessions } from "../sessions.js";
import { ChannelReader } from "./reader.js";
import { ChannelView } from "./view.js";

/** A channel, read without a durable or a queue group. */
export function createChannelLog(
  sessions: Sessions,
  cluster: Cluster,
  name: string,
  signal: AbortSignal,
): Log<ChannelView> {
  return {
    // Any look at the channel would create it.
    check: () => sessions.use(cluster, (session) => session.ping()),
    async connect() {
      const { link, release } = await sessions.acquire(cluster);
      return { view: new ChannelView(new Channel(link, name, signal), cluster.clusterId), release };
    },
    read: (view, { start, end }, check) => new ChannelReader(view, check, start, signal).batches(end),
    follow: (view, start, check) => new ChannelReader(view, check, start, signal).batches(),
    readerChecksStart: true,
  };
}
