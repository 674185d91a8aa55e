import { fromBinary } from "@bufbuild/protobuf";
import { ReadResponseSchema } from "../../gen/natsbridge/v1/read_pb.js";
import { type Layout, parseLayout } from "../codec/layout.js";
import { BridgeError, messageOf, quote } from "../protocol/error.js";
import { asMalformed, EnvelopeReader, skimResponse } from "./envelope-reader.js";
import type { SubscribeOptions } from "./options.js";
import type { Batch, CustomCodec, Message } from "./types.js";

export interface Cursor {
  token: string;
  replica: string;
}

/** Format 1 of the text that users store: the token and, for a queue, "@" and its replica. */
function formatCursor({ token, replica }: Cursor): string {
  return replica ? `${token}@${replica}` : token;
}

export function parseCursor(text: string): Cursor {
  const [token = "", replica = ""] = text.trim().split("@");
  return { token, replica };
}

export interface Received {
  batch: Batch<unknown>;
  cursor: Cursor;
  /** False for a response that only moves the cursor. */
  newsworthy: boolean;
}

/** Returns a function that turns responses into batches, whose messages are decoded when first asked for. */
export function createBatchReader(
  { codec = "bytes", mode = "FAILFAST" }: Pick<SubscribeOptions, "codec" | "mode">,
  commit: (cursor: Cursor) => Promise<boolean>,
): (response: Buffer) => Received {
  const layout: Layout = typeof codec === "string" ? parseLayout(codec) : "bytes";
  return (response) => {
    const { count, rest } = skimResponse(response);
    const { cursor = { token: "", replica: "" }, losses } = fromBinary(ReadResponseSchema, rest);
    const read = (): Array<Message<unknown>> => new EnvelopeReader(response, layout).messages();
    // A custom codec runs at once, so that nothing it rejects is counted or committed.
    const custom = typeof codec === "string" ? undefined : applyCodec(read(), codec, mode.trim().toUpperCase());
    let messages = custom?.messages;
    const batch: Batch<unknown> = {
      length: messages?.length ?? count,
      get messages() {
        messages ??= read();
        return messages;
      },
      cursor: formatCursor(cursor),
      lost: Number(losses?.lost ?? 0),
      gaps: Number(losses?.gaps ?? 0),
      malformed: Number(losses?.malformed ?? 0) + (custom?.malformed ?? 0),
      commit: () => commit(cursor),
    };
    return { batch, cursor, newsworthy: batch.length + batch.lost + batch.gaps + batch.malformed > 0 };
  };
}

function applyCodec(
  received: Array<Message<unknown>>,
  codec: CustomCodec<unknown>,
  mode: string,
): { messages: Array<Message<unknown>>; malformed: number } {
  let malformed = 0;
  const messages = received.flatMap((message) => {
    try {
      if (!message.malformed) message.value = codec.decode(message.value as Uint8Array);
      return message;
    } catch (cause) {
      const text = `Message ${message.sequence} on ${quote(message.subject)} cannot be read by the custom codec: ${messageOf(cause)}`;
      if (mode === "FAILFAST") throw new BridgeError("MALFORMED_PAYLOAD", text, { cause });
      malformed++;
      return mode === "PERMISSIVE" ? asMalformed(message, text) : [];
    }
  });
  return { messages, malformed };
}
