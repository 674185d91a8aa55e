import { ConfirmationSchema, SubscribedSchema } from "../../../gen/stan/v1/wire_pb.js";
import type { Access } from "../../model/access.js";
import type { Report } from "../../model/broker.js";
import { quote } from "../../protocol/error.js";
import type { Cluster, Sessions } from "./sessions.js";
import type { Session } from "./wire/session.js";

/**
 * A real subscription would create the channel, and a real publish would store a message. So it sends empty
 * requests, whose refusal shows that they reach the server.
 */
export async function examine(
  sessions: Sessions,
  cluster: Cluster,
  channel: string,
  { grant }: Access,
  report: Report,
): Promise<void> {
  const { nats } = cluster;
  if (!(await report("nats", () => nats.pool.use(nats.target, (link) => link.describe())))) return;
  const check = (name: string, run: (session: Session) => Promise<string>): Promise<boolean> =>
    report(name, () => sessions.use(cluster, run));
  if (!(await check("cluster", (session) => session.ping().then(() => `Connected to ${session.label}.`)))) return;
  const nothing = new Uint8Array();
  if (grant.actions.includes("read")) {
    await check("subscribe", async (session) => {
      await session.ask(session.subjects.subscribeSubject, nothing, SubscribedSchema, "a subscription");
      return `May subscribe. Whether channel ${quote(channel)} exists is not known, since a look would create it.`;
    });
  }
  if (grant.actions.includes("publish")) {
    await check("publish", async (session) => {
      await session.ask(`${session.subjects.publishPrefix}.${channel}`, nothing, ConfirmationSchema, "a publish");
      return `May publish to channel ${quote(channel)}.`;
    });
  }
}
