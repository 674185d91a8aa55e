import type { Source as SourceSpec } from "../../../../gen/natsbridge/v1/source_pb.js";
import { Reconnector } from "../../../connection/reconnector.js";
import type { Access } from "../../../model/access.js";
import type { Feed, FeedPlan, QueueInput } from "../../../model/feed.js";
import { unnumberedAt } from "../../../model/message.js";
import { quote } from "../../../protocol/error.js";
import { textOf } from "../../../protocol/exact-text.js";
import { viewOf } from "../../../protocol/span.js";
import { ignore, onAbort } from "../../../protocol/waiting.js";
import { createMatcher, intersect, simplify } from "../../../subjects/filter.js";
import type { NatsEndpoint } from "../endpoint.js";
import { messageIn } from "../wire/delivery.js";
import type { Frame } from "../wire/frame-reader.js";
import type { NatsLink } from "../wire/link.js";

/** Core NATS subjects. The server neither waits nor repeats, so a full queue drops and counts. */
export function planCoreFeed(nats: NatsEndpoint, spec: SourceSpec, access: Access): FeedPlan {
  const filters = simplify(spec.subjects);
  const queue = spec.queueGroup || undefined;

  const subscribe = async (link: NatsLink, attachment: AbortController, input: QueueInput): Promise<void> => {
    for (const [i, filter] of filters.entries()) {
      // Each subscription gets its own copy of a message, except within a queue group.
      const earlier = queue ? [] : filters.slice(0, i).filter((other) => intersect(other, filter));
      const alreadyTaken = createMatcher(earlier);
      // A filter that matches inboxes also gets other readers' JetStream deliveries, under their stored subjects.
      const seesInboxes = ["_INBOX", link.inboxPrefix].some((prefix) => intersect(filter, `${prefix}.>`));
      const onFrame = (frame: Frame): void => {
        const { subject, reply, receivedMillis } = frame;
        if (!access.shows(subject) || (seesInboxes && textOf(viewOf(reply)).startsWith("$JS.ACK."))) return;
        if (earlier.length > 0 && alreadyTaken(textOf(viewOf(subject)))) return;
        input.offer(messageIn(frame, unnumberedAt(receivedMillis)), 0);
      };
      const onError = (error: unknown): void => attachment.abort(link.translate(error, "a subscription"));
      onAbort(attachment.signal, link.listen(filter, { queue, onFrame, onError }).close);
    }
    await link.flush();
  };

  return {
    label: `subjects ${quote(filters.join(","))}${queue ? ` in queue group ${quote(queue)}` : ""} at ${nats.target.label}`,
    redelivers: false,
    check: () => nats.pool.use(nats.target, (link) => link.flush()),
    async open(input): Promise<Feed> {
      const reconnector = new Reconnector<NatsLink>({
        pool: nats.pool,
        target: nats.target,
        log: nats.log,
        attach: (link, attachment) => subscribe(link, attachment, input),
        detached: () => input.missed({ interruptions: 1 }),
        fail: (error) => input.fail(error),
      });
      await reconnector.start();
      return {
        lag: 0,
        backlog: () => reconnector.link.flush().then(() => ({ ready: 0, atMost: 0 })),
        ack: () => Promise.resolve(),
        handBack: ignore,
        stop: async () => reconnector.stop(),
      };
    },
  };
}
