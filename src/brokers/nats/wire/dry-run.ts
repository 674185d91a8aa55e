import { ErrorCode, headers, NatsError } from "nats";
import type { NatsLink } from "./link.js";

/** A server refuses a client's message that asks for a reply here, just after it has checked the right to publish. */
const RESERVED_REPLY = "_R_.nats-spark-bridge";
const TRACE_WAIT_MS = 1000;

/** Whether the user may publish to a subject. Nothing is delivered, and the server logs a violation either way. */
export async function mayPublish(link: NatsLink, subject: string): Promise<boolean> {
  let allowed = true;
  const stopListening = link.onDenial((refused) => {
    allowed &&= refused !== subject;
  });
  try {
    link.nc.publish(subject, undefined, { reply: RESERVED_REPLY });
    await link.flush();
  } finally {
    stopListening();
  }
  return allowed;
}

/** Whether anything replies to a request. A refusal of the right to send it is thrown. */
export async function isAnswered(link: NatsLink, subject: string, request: string, timeout: number): Promise<boolean> {
  try {
    await link.nc.request(subject, request, { timeout });
    return true;
  } catch (error) {
    const code = error instanceof NatsError ? error.code : "";
    if (!link.lost.aborted && (code === ErrorCode.NoResponders || code === ErrorCode.Timeout)) return false;
    throw link.translate(error, "a request");
  }
}

/**
 * What this server would do with a message on a subject. It is sent as a trace, which is delivered
 * nowhere. Undefined before 2.11, which has no traces, and for a user who has no right to one.
 */
export async function trace(link: NatsLink, subject: string): Promise<{ mapped: boolean; taken: boolean } | undefined> {
  if (!link.isAtLeast(2, 11)) return undefined;
  const [inbox, marks] = [link.createInbox(), headers()];
  marks.set("Nats-Trace-Dest", inbox);
  marks.set("Nats-Trace-Only", "true");
  const subscription = link.nc.subscribe(inbox, { max: 1, timeout: TRACE_WAIT_MS });
  try {
    link.nc.publish(subject, undefined, { headers: marks });
    for await (const report of subscription) {
      const { events } = report.json<{ events: Array<{ type: string; error?: string }> }>();
      if (events.some(({ type, error }) => type === "in" && error)) break;
      return {
        mapped: events.some(({ type }) => type === "sm"),
        taken: events.some(({ type }) => type !== "in" && type !== "sm"),
      };
    }
  } catch {
    // No report came.
  } finally {
    subscription.unsubscribe();
  }
  return undefined;
}
