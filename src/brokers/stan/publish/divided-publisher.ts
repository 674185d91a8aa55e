import type { Outgoing, Publisher } from "../../../model/publisher.js";
import { ignore } from "../../../protocol/waiting.js";
import type { ChannelPublisher } from "./publisher.js";

const MAX_REMEMBERED_SUBJECTS = 4096;

/** For a job that is moving to JetStream: a subject goes to the stream that takes it, or else to its channel. */
export function createDividedPublisher(
  channels: ChannelPublisher,
  openStreams: () => Promise<Publisher>,
  isInStream: (subject: string) => Promise<boolean>,
): Publisher {
  const known = new Map<string, boolean>();
  let streams: Promise<Publisher> | undefined;
  return {
    async send(batch) {
      if (known.size > MAX_REMEMBERED_SUBJECTS) known.clear();
      for (const { subject } of batch) if (!known.has(subject)) known.set(subject, await isInStream(subject));
      const part = (inStream: boolean): Outgoing[] => batch.filter(({ subject }) => known.get(subject) === inStream);
      const [sendToChannels, forStreams] = [channels.prepare(part(false)), part(true)];
      if (forStreams.length === 0) return sendToChannels();
      streams ??= openStreams();
      const { confirmed: stored } = await (await streams).send(forStreams);
      stored.catch(ignore);
      const both = Promise.all([stored, (await sendToChannels()).confirmed]);
      return { confirmed: both.then(([{ duplicates }]) => ({ published: batch.length, duplicates, lastSequence: 0 })) };
    },
    close() {
      channels.close();
      streams?.then((publisher) => publisher.close(), ignore);
    },
  };
}
