import type { ErrorReason } from "../../gen/natsbridge/v1/error_pb.js";

/** The stable cause of a failure, as listed in error.proto. */
export type Reason = Exclude<keyof typeof ErrorReason, "UNSPECIFIED">;

interface ErrorContext {
  cause?: unknown;
  messageIndex?: number;
  batchIndex?: number;
  confirmed?: number;
}

/** Every failure of the bridge and the SDK. Match on `reason`; the message is for people. */
export class BridgeError extends Error {
  override readonly name = "BridgeError";
  readonly reason: Reason;
  /** Publishing: the position, from 0, of the message at fault. */
  readonly messageIndex?: number;
  /** Publishing: how many of the first messages the broker had confirmed. Later ones may have been published too. */
  readonly confirmed?: number;
  /** @internal The batch that `messageIndex` counts within. */
  readonly batchIndex?: number;

  constructor(reason: Reason, message: string, context: ErrorContext = {}) {
    super(message, context.cause === undefined ? undefined : { cause: context.cause });
    this.reason = reason;
    this.messageIndex = context.messageIndex;
    this.batchIndex = context.batchIndex;
    this.confirmed = context.confirmed;
  }

  /** Whether the same call may succeed later. */
  get retryable(): boolean {
    return this.reason === "BROKER_UNAVAILABLE" || this.reason === "BRIDGE_UNAVAILABLE";
  }
}

export function invalidOption(message: string): BridgeError {
  return new BridgeError("INVALID_OPTION", message);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

export function asBridgeError(error: unknown): BridgeError {
  if (error instanceof BridgeError) return error;
  return new BridgeError("INTERNAL", `Unexpected failure: ${messageOf(error)}`, { cause: error });
}

/** The same failure, pointing at one message of a publish. */
export function blame(error: unknown, where: Omit<ErrorContext, "cause">): BridgeError {
  const { reason, message, messageIndex, cause } = asBridgeError(error);
  return new BridgeError(reason, message, { cause, messageIndex, ...where });
}

/** Shows users' text in a message: escaped, so that it stays on one line, and cut short. */
export function quote(text: string, most = 120): string {
  return JSON.stringify(text.length > most ? `${text.slice(0, most)}…` : text);
}
