import type { ApiError } from "nats";
import { BridgeError, quote } from "../../../protocol/error.js";
import { MissingRight } from "../wire/rights.js";

/** The server's error codes that change what the bridge does. */
export const CODE = {
  streamNotFound: 10059,
  streamNameInUse: 10058,
  consumerNotFound: 10014,
  noMessage: 10037,
  notEnabled: [10039, 10076],
  /** No leader yet, a stream or consumer offline, a full inbound queue, a store that is closing. */
  transient: [10008, 10009, 10118, 10119, 10158, 10167, 10194, 10195, 10202],
};

/** JetStream's own no, which some callers can work around. */
export class Refusal extends BridgeError {
  constructor(
    readonly failure: ApiError,
    what: string,
  ) {
    super("BROKER_REFUSED", `JetStream refused to ${what}: ${quote(failure.description)} (${failure.err_code ?? 0}).`);
  }
}

/** Explains a refusal in a JetStream reply. `what` completes "JetStream refused to …". */
export function refusal(failure: ApiError, what: string): BridgeError {
  const { err_code = 0, description } = failure;
  if (CODE.transient.includes(err_code) || /store is closed|shutting down|not leader/i.test(description)) {
    return new BridgeError("BROKER_UNAVAILABLE", `JetStream cannot ${what} now: ${quote(description)}.`);
  }
  const refused = new Refusal(failure, what);
  if (!CODE.notEnabled.includes(err_code)) return refused;
  return new MissingRight(refused.reason, `${refused.message} Enable JetStream for the server and the account.`);
}
