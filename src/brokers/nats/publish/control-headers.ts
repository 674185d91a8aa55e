import type { Access } from "../../../model/access.js";
import type { Outgoing } from "../../../model/publisher.js";
import { BridgeError, blame, messageOf } from "../../../protocol/error.js";

/**
 * What nats-server 2.15 acts on in a published message (stream.go, jetstream_batching.go,
 * scheduler.go and msgtrace.go), by name or family. It matches letter case, and so does this.
 * Nats-Marker-Reason is not among them: it says what a message is, which stays true of a copy.
 */
const CONTROL =
  /^Nats-(Msg-Id|Rollup|TTL|Incr|Counter-Sources|Stream-Source|Required-Api-Level|Request-Info|Schedule.*|(Expected|Batch|Trace)-.*)$/;

export function isControlHeader(name: string): boolean {
  return CONTROL.test(name);
}

/** The first releases of 2.9 find a header's name anywhere in the block, so these do too. */
const WHOLE_ROLLUP = /Nats-Rollup:(?!\s*sub$)/;
const BEFORE_SUBJECT = /Nats-(?:Schedule-Target|Schedule-Source|Trace-Dest|Expected-Last-Subject-Sequence-Subject): */;

/** Some headers act on other subjects than their message's. `holds` are those of its stream, if that is known. */
export function authoriseHeaders(
  { headers, id, index }: Outgoing,
  access: Access,
  holds: readonly string[] = [">"],
): void {
  if (!access.grant.subjects) return;
  for (const line of [id, ...headers.map(({ name, value }) => `${name}: ${value}`)]) {
    const named = line.split(BEFORE_SUBJECT, 3).slice(1);
    try {
      if (named.length > 1) throw new Error("It names more than one subject. Give each a header of its own.");
      if (WHOLE_ROLLUP.test(line)) access.requireAllGranted(holds);
      for (const subject of named) access.requireGranted(subject);
    } catch (error) {
      const cause = new BridgeError("FORBIDDEN", `A header of the message acts on other subjects. ${messageOf(error)}`);
      throw blame(cause, { messageIndex: index });
    }
  }
}
