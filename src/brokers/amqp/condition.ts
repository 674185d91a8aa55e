import { BridgeError, quote, type Reason } from "../../protocol/error.js";

const OUTAGE: [Reason, string] = ["BROKER_UNAVAILABLE", "Check that it is up."];
const CONDITIONS = new Map<string, [Reason, string]>([
  ["amqp:not-found", ["ADDRESS_NOT_FOUND", "Create the address on the broker, or correct its name."]],
  ["amqp:resource-deleted", ["ADDRESS_NOT_FOUND", "Create the address again."]],
  ["amqp:unauthorized-access", ["BROKER_DENIED", "Check the user, the password and the user's permissions."]],
  ["amqp:link:message-size-exceeded", ["PAYLOAD_TOO_LARGE", "Compress or split the message."]],
  ["amqp:connection:forced", OUTAGE],
  ["amqp:link:detach-forced", OUTAGE],
]);

/** Explains the AMQP error, if any, with which a peer ended `what`. */
export function explain(error: unknown, peer: string, what: string): BridgeError {
  const { condition, description } = (error ?? {}) as { condition?: string; description?: string };
  if (!condition) return new BridgeError(OUTAGE[0], `The AMQP peer at ${peer} closed ${what}. ${OUTAGE[1]}`);
  const [reason, remedy] = CONDITIONS.get(condition) ?? ["BROKER_REFUSED", "Its log may say more."];
  const cause = quote(description ? `${condition}: ${description}` : condition);
  return new BridgeError(reason, `The AMQP peer at ${peer} refused ${what}: ${cause}. ${remedy}`);
}
