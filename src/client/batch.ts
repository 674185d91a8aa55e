import { fromBinary } from "@bufbuild/protobuf";
import { SubscribeResponseSchema } from "../../gen/natsbridge/v1/read_pb.js";
import { type Layout, parseLayout } from "../codec/layout.js";
import { BridgeError, messageOf, quote } from "../protocol/error.js";
import { asBuffer } from "../protocol/method.js";
import { asMalformed, EnvelopeReader, skimResponse } from "./envelope-reader.js";
import { isJson, localCodec } from "./json-codec.js";
import type { AnySource } from "./options.js";
import type { Batch, CustomCodec, Message } from "./types.js";

export interface Cursor {
  token: string;
  replica: string;
  manifest?: Uint8Array;
}

/**
 * The text that users store. Format 1 is the token and, for a queue, "@" and its replica. Format 2
 * adds "@" and the manifest in Base64url, for a cursor that has one.
 */
function formatCursor({ token, replica, manifest }: Cursor): string {
  if (manifest?.length) return `${token}@${replica}@${asBuffer(manifest).toString("base64url")}`;
  return replica ? `${token}@${replica}` : token;
}

export function parseCursor(text: string): Cursor {
  const [token = "", replica = "", manifest = ""] = text.trim().split("@");
  return { token, replica, manifest: Buffer.from(manifest, "base64url") };
}

export interface Received {
  batch: Batch<unknown>;
  cursor: Cursor;
  /** False for a response that only moves the cursor. */
  newsworthy: boolean;
  /** The next batch comes only when it is asked for. */
  paced: boolean;
}

/** Returns a function that turns responses into batches, whose messages are decoded when first asked for. */
export function createBatchReader(
  { codec: given, mode = "FAILFAST", failOnDataLoss }: AnySource,
  warn: (text: string) => void,
  commit: (cursor: Cursor) => Promise<boolean>,
): (response: Buffer) => Received {
  const codec = localCodec(given);
  const layout: Layout = typeof codec === "string" ? parseLayout(codec) : "bytes";
  return (response) => {
    const { count, rest } = skimResponse(response);
    const { cursor = { token: "", replica: "" }, losses, paced, warnings } = fromBinary(SubscribeResponseSchema, rest);
    for (const warning of warnings) warn(warning);
    const reader = new EnvelopeReader(response, layout);
    // A custom codec runs at once, so that nothing it rejects is counted or committed.
    const custom = typeof codec === "string" ? undefined : applyCodec(reader, codec, mode.trim().toUpperCase());
    let messages = custom?.messages;
    const batch: Batch<unknown> = {
      length: messages?.length ?? count,
      get messages() {
        messages ??= reader.messages();
        return messages;
      },
      cursor: formatCursor(cursor),
      lost: Number(losses?.lost ?? 0),
      gaps: Number(losses?.gaps ?? 0) + (custom?.gaps ?? 0),
      interruptions: losses?.interruptions ?? 0,
      malformed: Number(losses?.malformed ?? 0) + (custom?.malformed ?? 0),
      commit: () => commit(cursor),
    };
    // A program that expects losses to be errors does not look at the counts.
    if (batch.lost > 0 && failOnDataLoss !== false) warn(`Up to ${batch.lost} messages were lost.`);
    if (batch.interruptions > 0) warn("The read was interrupted, and may have missed messages.");
    const news = batch.length + batch.lost + batch.gaps + batch.malformed + batch.interruptions;
    return { batch, cursor, newsworthy: news > 0, paced };
  };
}

function applyCodec(
  reader: EnvelopeReader,
  codec: CustomCodec<unknown>,
  mode: string,
): { messages: Array<Message<unknown>>; malformed: number; gaps: number } {
  let malformed = 0;
  let gaps = 0;
  const messages = reader.messages().flatMap((message) => {
    try {
      if (!message.malformed && (message.operation ?? "PUT") === "PUT")
        message.value = codec.decode(message.value as Uint8Array);
      return message;
    } catch (cause) {
      if (reader.markers.has(message)) {
        if (mode === "PERMISSIVE") return { ...message, value: undefined };
        gaps++;
        return [];
      }
      const why = isJson(codec)
        ? `with codec "json": ${quote(messageOf(cause))}.${mode === "FAILFAST" ? " Correct the codec, or set mode to PERMISSIVE or DROPMALFORMED." : ""}`
        : `by the custom codec: ${messageOf(cause)}`;
      const text = `Message ${message.sequence} on ${quote(message.subject)} cannot be read ${why}`;
      if (mode === "FAILFAST") throw new BridgeError("MALFORMED_PAYLOAD", text, { cause });
      malformed++;
      return mode === "PERMISSIVE" ? asMalformed(message, text) : [];
    }
  });
  return { messages, malformed, gaps };
}
