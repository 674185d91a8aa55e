import { BridgeError, quote } from "../../../protocol/error.js";

/** A subject that this user cannot reach: it lacks the permission, or an import or a leaf link keeps the subject back. */
export class MissingRight extends BridgeError {}

export function denied(operation: string, subject: string): BridgeError {
  return new (operation === "publish" ? MissingRight : BridgeError)(
    "BROKER_DENIED",
    `NATS reports a permissions violation: ${operation} on ${quote(subject)}. Grant it to the NATS user.`,
  );
}

export function deniedInbox(prefix: string): BridgeError {
  return new BridgeError(
    "BROKER_DENIED",
    `NATS reports a permissions violation: subscription on ${quote(`${prefix}.>`)}, where replies go. ` +
      "Grant it to the NATS user, or name the user's own prefix in --nats-inbox-prefix or natsInboxPrefix.",
  );
}

/** Each try that is refused is an error in the server's log. A right that is granted later is found after this long. */
const REMEMBERED_MS = 30_000;
const MAX_REMEMBERED = 1000;

/** Finds, for one connection, the way to do something that its user has the rights for. */
export class Ways {
  private readonly found = new Map<string, { index: number; until: number }>();

  /** Tries the ways in turn. If none is open, it throws what the first one lacks. */
  async take<T>(task: string, ways: ReadonlyArray<() => Promise<T>>): Promise<T> {
    const known = this.found.get(task);
    const start = known && known.until > performance.now() ? known.index : 0;
    const lacks: MissingRight[] = [];
    for (let tried = 0; tried < ways.length; tried++) {
      const index = (start + tried) % ways.length;
      try {
        const result = await ways[index]();
        // An account without JetStream may get it at any time, and asking logs nothing.
        if (tried > 0 && lacks.every(({ reason }) => reason === "BROKER_DENIED")) this.remember(task, index);
        return result;
      } catch (error) {
        if (!(error instanceof MissingRight)) throw error;
        lacks[index] = error;
      }
    }
    throw lacks[0];
  }

  private remember(task: string, index: number): void {
    if (this.found.size >= MAX_REMEMBERED) this.found.clear();
    this.found.set(task, { index, until: performance.now() + REMEMBERED_MS });
  }
}

/** For `catch`: what cannot be learnt for lack of a right is undefined. */
export function unlessMissingRight(error: unknown): undefined {
  if (error instanceof MissingRight) return undefined;
  throw error;
}
