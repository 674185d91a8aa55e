import type { JsMsg } from "nats";
import { type Data, DURABLE, type Stage } from "./stage.js";

/** `consume()` asks for 100 at a time by default, which would flatter the bridge. */
const CONSUME_BUFFER = 4000;

/** Reads a stream with the `nats` client. A message counts if `take` accepts it, and the last result is awaited. */
export async function consume(
  { nc }: Stage,
  { stream, messages }: Data,
  take: (message: JsMsg, last: boolean) => unknown,
): Promise<number> {
  const consumer = await nc.jetstream().consumers.get(stream, DURABLE);
  let count = 0;
  let finish = (_last: unknown): void => undefined;
  const finished = new Promise((resolve) => (finish = resolve));
  const callback = (message: JsMsg): void => {
    const taken = take(message, count + 1 === messages);
    if (taken && ++count === messages) finish(taken);
  };
  const running = await consumer.consume({ max_messages: CONSUME_BUFFER, callback });
  await finished;
  await running.close();
  return count;
}
