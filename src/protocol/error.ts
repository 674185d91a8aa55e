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
    super(escapeControls(message), context.cause === undefined ? undefined : { cause: context.cause });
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
  return escapeControls(JSON.stringify(text.length > most ? `${text.slice(0, most)}…` : text));
}

/**
 * Writes control characters as JSON's escapes, so that nobody's text can forge a line or drive a terminal.
 * JSON.stringify leaves those from U+007F to U+009F as they are. One line of JSON keeps its meaning.
 */
export function escapeControls(text: string): string {
  return text.replace(/\p{Cc}/gu, (control) => `\\u${control.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

/** The same for text of several lines, which keeps its line feeds. */
export function escapeLines(text: string): string {
  return text.split("\n").map(escapeControls).join("\n");
}
