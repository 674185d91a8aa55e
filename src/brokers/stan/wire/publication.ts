import { WireType } from "@bufbuild/protobuf/wire";
import { ConfirmationSchema, PublicationSchema } from "../../../../gen/stan/v1/wire_pb.js";
import { ByteWriter } from "../../../protocol/byte-writer.js";
import { quote } from "../../../protocol/error.js";
import { serialize } from "../../../protocol/method.js";
import type { Session } from "./session.js";

const PAYLOAD_TAG = (PublicationSchema.field.payload.number << 3) | WireType.LengthDelimited;
const TAG_AND_LENGTH_BYTES = 6;

/** Gives the NATS message that carries a payload to one channel. */
export type Carrier = (payload: Uint8Array) => { subject: string; payload: Uint8Array };

/** All but the payload is encoded once, because the generated serializer costs more than the rest of a publish. */
export function createCarrier({ clientId, connectionId, subjects }: Session, channel: string): Carrier {
  const subject = `${subjects.publishPrefix}.${channel}`;
  const head = serialize(PublicationSchema, { clientId, connectionId, id: "1", channel });
  return (payload) => {
    const out = new ByteWriter(head.length + TAG_AND_LENGTH_BYTES + payload.length);
    out.raw(head);
    out.delimited(PAYLOAD_TAG, payload);
    return { subject, payload: out.view };
  };
}

export async function publishOne(session: Session, channel: string, data: Uint8Array): Promise<void> {
  const { subject, payload } = createCarrier(session, channel)(data);
  const what = `a message for channel ${quote(channel)}`;
  const { error } = await session.ask(subject, payload, ConfirmationSchema, what);
  if (error) throw await session.refusal(error, what);
}
