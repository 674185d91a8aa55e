import type { AmqpError } from "rhea";
import { BridgeError, quote, type Reason } from "../../protocol/error.js";

const OUTAGE: [Reason, string] = ["BROKER_UNAVAILABLE", "Check that it is up."];
const PASSING: [Reason, string] = ["BROKER_UNAVAILABLE", "If that lasts, its log may say more."];
const CONDITIONS = new Map<string, [Reason, string]>([
  ["amqp:not-found", ["ADDRESS_NOT_FOUND", "Create the address on the broker, or correct its name."]],
  ["amqp:resource-deleted", ["ADDRESS_NOT_FOUND", "Create the address again."]],
  ["amqp:unauthorized-access", ["BROKER_DENIED", "Check the user, the password and the user's permissions."]],
  ["amqp:link:message-size-exceeded", ["PAYLOAD_TOO_LARGE", "Compress or split the message."]],
  ["amqp:connection:forced", OUTAGE],
  ["amqp:link:detach-forced", OUTAGE],
  ["amqp:connection:framing-error", PASSING],
  ["amqp:internal-error", PASSING],
  ["amqp:illegal-state", PASSING],
  ["com.microsoft:server-busy", PASSING],
  ["com.microsoft:timeout", PASSING],
]);

/** Artemis reports some missing permissions as internal errors, with these codes of its own. */
const ARTEMIS_DENIAL = /\bAMQ229(032|213)\b/;

/** An error that the peer gave. */
export class PeerError extends BridgeError {
  constructor(
    readonly condition: string,
    readonly description: string,
    refused: string,
  ) {
    const [reason, remedy] = CONDITIONS.get(condition) ?? ["BROKER_REFUSED", "Its log may say more."];
    super(reason, `${refused}: ${quote(condition)}${description && `, ${quote(description, 300)}`}. ${remedy}`);
  }
}

/** Explains the AMQP error, if any, with which a peer ended or rejected `what`. */
export function explain(error: unknown, peer: string, what: string): BridgeError {
  const { condition, description } = (error ?? {}) as AmqpError;
  if (!condition) return new BridgeError(OUTAGE[0], `The AMQP peer at ${peer} closed ${what}. ${OUTAGE[1]}`);
  const text = String(description ?? "");
  return new PeerError(
    ARTEMIS_DENIAL.test(text) ? "amqp:unauthorized-access" : String(condition),
    text,
    `The AMQP peer at ${peer} refused ${what}`,
  );
}

export function hasCondition(error: unknown, ...conditions: string[]): error is PeerError {
  return error instanceof PeerError && conditions.includes(error.condition);
}
