import driver from "cassandra-driver";
import { BridgeError, messageOf, quote } from "../../protocol/error.js";

const { AuthenticationError, NoHostAvailableError, ResponseError } = driver.errors;
const CODES = driver.types.responseErrorCodes;

export function dialError(thrown: unknown, label: string, tls: boolean): BridgeError {
  const error = innermost(thrown);
  const cause = quote(messageOf(error), 200);
  // Cassandra has one code for a wrong login and for one that too few replicas were there to check.
  if (error instanceof AuthenticationError && !/Unable to perform|Cannot achieve/.test(cause)) {
    const what = /no authenticator/.test(cause) ? "wants a login" : `refused the login (${cause})`;
    return new BridgeError("BROKER_DENIED", `Cassandra at ${label} ${what}. Check the user and the password.`);
  }
  if (/CERT|SSL|TLS|SIGNATURE/.test(error instanceof Error && "code" in error ? String(error.code) : "")) {
    return new BridgeError(
      "BROKER_DENIED",
      `TLS with Cassandra at ${label} failed (${cause}). Check that it uses TLS, that its certificate names that host, ` +
        "and the CA and client certificate.",
    );
  }
  return new BridgeError(
    "BROKER_UNAVAILABLE",
    `Cassandra does not answer at ${label} (${cause}). Check the address, and whether it ${tls ? "uses" : "requires"} TLS.`,
  );
}

export function queryError(thrown: unknown, label: string, table: string): BridgeError {
  const error = innermost(thrown);
  if (error instanceof BridgeError) return error;
  const cause = quote(messageOf(error), 200);
  switch (error instanceof ResponseError ? error.code : undefined) {
    case CODES.unauthorized:
      return new BridgeError("BROKER_DENIED", `Cassandra at ${label} refused (${cause}). Grant SELECT on ${table}.`);
    case CODES.invalid:
      return new BridgeError(
        "STREAM_NOT_FOUND",
        `Cassandra at ${label} has no event log in ${table} (${cause}). Check eventLog, keyspace and tablePrefix.`,
      );
    case CODES.syntaxError:
    case CODES.configError:
      return new BridgeError("BROKER_REFUSED", `Cassandra at ${label} refused to read ${table} (${cause}).`);
    case CODES.readFailure:
      return new BridgeError(
        "BROKER_UNAVAILABLE",
        `Cassandra at ${label} could not read ${table} (${cause}). Its log says why. ` +
          "If many events were deleted one by one, raise tombstone_failure_threshold until they are compacted away.",
      );
    default:
      return new BridgeError(
        "BROKER_UNAVAILABLE",
        `Cassandra at ${label} could not read ${table} (${cause}). Check that it and enough of its replicas are up.`,
      );
  }
}

/** The node answered, but its replicas gave up on the read, as they do when it is too large. */
export function overwhelmed(thrown: unknown): boolean {
  const error = innermost(thrown);
  return error instanceof ResponseError && (error.code === CODES.readTimeout || error.code === CODES.readFailure);
}

function innermost(error: unknown): unknown {
  return (error instanceof NoHostAvailableError && Object.values(error.innerErrors ?? {})[0]) || error;
}
