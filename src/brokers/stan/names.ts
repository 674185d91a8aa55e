import { BridgeError, invalidOption, quote } from "../../protocol/error.js";
import { checkName, checkSubject } from "../../subjects/validate.js";

/** With a slash between them, they must fit a cursor. */
const MAX_NAME_BYTES = 254;

export function checkClusterId(clusterId: string): void {
  if (!clusterId) throw invalidOption("A channel belongs to a NATS Streaming cluster. Set clusterId or --cluster-id.");
  checkName("cluster", clusterId);
}

export function checkChannel(clusterId: string, channel: string): void {
  const refuse = (cause: string): BridgeError =>
    new BridgeError("INVALID_SUBJECT", `${quote(channel)} is not a valid channel: ${cause}.`);
  if (/[*>]/.test(channel)) throw refuse("NATS Streaming has no wildcards. Name one channel");
  if (channel.includes("/")) throw refuse("it has a slash. Remove it");
  if (Buffer.byteLength(clusterId + channel) > MAX_NAME_BYTES)
    throw refuse(`with the cluster id, it is longer than ${MAX_NAME_BYTES} bytes. Shorten it`);
  checkSubject(channel);
}

export function passes(check: () => void): boolean {
  try {
    check();
    return true;
  } catch {
    return false;
  }
}

/** What a cursor has in place of a stream's name, which users have stored. No stream's name has a slash. */
export function logName(clusterId: string, channel: string): string {
  return `${clusterId}/${channel}`;
}
