import { ErrorCode, NatsError } from "nats";
import { asBridgeError, BridgeError, quote } from "../../../protocol/error.js";
import { ANSWER_TIMEOUT_MS } from "../../nats/wire/link.js";
import { publishOne } from "./publication.js";
import { NoCluster, type Session } from "./session.js";
import { firstMessage } from "./subscription.js";

const FENCE_CHANNEL = "_NATS_BRIDGE.fence";
/** After this long, the fence's own message is taken to be missing. A wrong guess only stores another. */
const FIRST_WAIT_MS = 250;

/** Each try costs a time-out, so a fence that no partition serves is not tried again for this long. */
const UNSERVED_MS = 60_000;

const unservedUntil = new WeakMap<Session, number>();

/** The cluster or NATS does not let the bridge use its fence, so that silence stays unexplained. */
export class NoFence extends BridgeError {}

/**
 * Resolves once each of the session's subscriptions has had all that the server held for it when it was made.
 *
 * The protocol has no way to say that there is nothing. But the server starts subscriptions one at a time, in
 * order, and delivers over one connection. So a message for a later subscription proves that the earlier ones
 * have had theirs, and the bridge keeps a channel with one empty message for that.
 */
export async function fence(session: Session): Promise<void> {
  try {
    if (await delivers(session, FIRST_WAIT_MS)) return;
    await publishOne(session, FENCE_CHANNEL, new Uint8Array());
    if (!(await delivers(session, ANSWER_TIMEOUT_MS))) throw session.silence("with a message that it had just stored");
  } catch (cause) {
    const { reason, message, retryable } = asBridgeError(cause);
    throw new (retryable ? BridgeError : NoFence)(
      reason,
      `${message} The bridge needs channel ${quote(FENCE_CHANNEL)} to prove that another has no message to read.`,
    );
  }
}

/** A partitioned cluster ignores a request for a channel that none of its servers has, and answers all else. */
async function delivers(session: Session, waitMs: number): Promise<boolean> {
  if ((unservedUntil.get(session) ?? 0) > performance.now()) throw unserved(session);
  try {
    const terms = { channel: FENCE_CHANNEL, from: "last", tentative: true } as const;
    return Boolean(await firstMessage(session, terms, session.lost, (arrived) => arrived(waitMs)));
  } catch (error) {
    if (!(error instanceof NoCluster) || session.lost.aborted) throw error;
    if (await isServed(session)) {
      // The subscription may yet be made, and then only the client's end would remove it.
      await session.close();
      throw error;
    }
    await session.ping();
    unservedUntil.set(session, performance.now() + UNSERVED_MS);
    throw unserved(session);
  }
}

/** Whether any server listens for the fence's messages. An empty request is refused, and stores nothing. */
function isServed({ link, subjects }: Session): Promise<boolean> {
  return link.nc
    .request(`${subjects.publishPrefix}.${FENCE_CHANNEL}`, new Uint8Array(), { timeout: ANSWER_TIMEOUT_MS })
    .then(
      () => true,
      (error) => !(error instanceof NatsError && error.code === ErrorCode.NoResponders),
    );
}

function unserved({ label }: Session): BridgeError {
  return new BridgeError(
    "BROKER_REFUSED",
    `${label} is partitioned, and none of its servers has the bridge's own channel.`,
  );
}
