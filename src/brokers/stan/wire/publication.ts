import { ConfirmationSchema, PublicationSchema } from "../../../../gen/stan/v1/wire_pb.js";
import { quote } from "../../../protocol/error.js";
import { serialize } from "../../../protocol/method.js";
import type { Session } from "./session.js";

/** The NATS message that carries a payload to a channel. */
export function publication(
  { clientId, connectionId, subjects }: Session,
  channel: string,
  payload: Uint8Array,
): { subject: string; payload: Uint8Array } {
  return {
    subject: `${subjects.publishPrefix}.${channel}`,
    payload: serialize(PublicationSchema, { clientId, connectionId, id: "1", channel, payload }),
  };
}

export async function publishOne(session: Session, channel: string, data: Uint8Array): Promise<void> {
  const { subject, payload } = publication(session, channel, data);
  const what = `a message for channel ${quote(channel)}`;
  const { error } = await session.ask(subject, payload, ConfirmationSchema, what);
  if (error) throw await session.refusal(error, what);
}
