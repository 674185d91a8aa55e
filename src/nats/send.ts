import type { MsgHdrs } from "nats";
import { BridgeError, quote } from "../protocol/error.js";
import type { Outgoing } from "../source/publisher.js";
import type { NatsLink } from "./link.js";

const ID_HEADER = "Nats-Msg-Id";

/** A message that is known to fit the server's limit. */
export interface Framed {
  message: Outgoing;
  headers: MsgHdrs | undefined;
}

export function frame(link: NatsLink, message: Outgoing): Framed {
  const block = headerBlock(message);
  const size = message.payload.length + (block?.length ?? 0);
  if (size > link.maxPayload && !link.lost.aborted) {
    throw new BridgeError(
      "PAYLOAD_TOO_LARGE",
      `The message for ${quote(message.subject)} has ${size} bytes, above the server's max_payload of ${link.maxPayload}. ` +
        "Raise max_payload, or compress or split the message.",
      { messageIndex: message.index },
    );
  }
  // The library only calls `encode`. Its own header class would trim values and regroup repeats.
  return { message, headers: block && ({ encode: () => block } as unknown as MsgHdrs) };
}

export function transmit(link: NatsLink, { message, headers }: Framed, reply?: string): void {
  try {
    link.nc.publish(message.subject, message.payload, { reply, headers });
  } catch (error) {
    throw link.translate(error, "a publish");
  }
}

function headerBlock({ headers, id }: Outgoing): Uint8Array | undefined {
  if (headers.length === 0 && id === "") return undefined;
  let text = id ? `NATS/1.0\r\n${ID_HEADER}: ${id}\r\n` : "NATS/1.0\r\n";
  for (const { name, value } of headers) {
    if (!id || name !== ID_HEADER) text += `${name}: ${value}\r\n`;
  }
  return Buffer.from(`${text}\r\n`);
}
