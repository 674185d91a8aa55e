import { headers } from "nats";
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

/**
 * Whether a message on this subject would provably reach nobody, through any mapping or import. It
 * is sent as a trace, which is delivered nowhere. Servers before 2.11 have no traces, and prove nothing.
 */
export async function leadsNowhere(link: NatsLink, subject: string): Promise<boolean> {
  if (!link.isAtLeast(2, 11)) return false;
  const [inbox, trace] = [link.createInbox(), headers()];
  trace.set("Nats-Trace-Dest", inbox);
  trace.set("Nats-Trace-Only", "true");
  const subscription = link.nc.subscribe(inbox, { max: 1, timeout: TRACE_WAIT_MS });
  try {
    link.nc.publish(subject, undefined, { headers: trace });
    for await (const report of subscription) {
      const { events } = report.json<{ events: Array<{ type: string; error?: string }> }>();
      // It came in, and was perhaps mapped, and that is all.
      return events.every(({ type, error }) => (type === "in" || type === "sm") && !error);
    }
  } catch {
    // The user may have no right to a trace.
  } finally {
    subscription.unsubscribe();
  }
  return false;
}
