import type { Channel } from "../channel.js";
import type { Stored } from "../wire/subscription.js";
import { chargeOf } from "./custody.js";

/** The server sends a whole window at once, which must stay well below what NATS lets a connection fall behind by. */
export const WINDOW_BYTES = 16 * 1024 * 1024;
/** For a channel that has no message to judge by. */
const GUESSED_BYTES = 4096;
/** How far from the oldest message to the newest the further samples lie. A durable's own place cannot be asked for. */
const SAMPLES = [0.25, 0.5, 0.75];

/** How many messages fit a window, judged by the largest of a few. The newest alone may be a small end marker. */
export async function windowFor(channel: Channel, last: Stored | undefined): Promise<number> {
  if (!last) return WINDOW_BYTES / GUESSED_BYTES;
  const oldest = (await channel.glance(1)) ?? last;
  const places = SAMPLES.map((share) => oldest.sequence + Math.floor(share * (last.sequence - oldest.sequence)));
  let largest = Math.max(chargeOf(oldest), chargeOf(last));
  for (const place of new Set(places.filter((sequence) => sequence > oldest.sequence)))
    largest = Math.max(largest, chargeOf((await channel.glance(place)) ?? last));
  return Math.ceil(WINDOW_BYTES / largest);
}
