import type { Receiver } from "rhea";
import { BridgeError } from "../../../protocol/error.js";
import { ignore, Wakeup } from "../../../protocol/waiting.js";
import type { Attachment } from "../attach.js";
import { type Credit, standardCredit } from "../credit.js";
import { allowanceOf, sendPlainFlows, setCredit } from "../internals.js";

/** It settles each delivery by itself, so a large commit takes a while. */
const ANSWER_TIMEOUT_MS = 30_000;

/** RabbitMQ 4 answers every drain, even one that messages used up, and a late answer would cancel newer credit. */
export function nativeCredit({ link, life }: Attachment, receiver: Receiver): Credit {
  const drained = new Wakeup();
  receiver.on("receiver_drained", () => drained.notify());
  return {
    ...standardCredit(link, receiver),
    async withdraw() {
      if (allowanceOf(receiver).credit === 0) return;
      receiver.drain_credit();
      await drained.wait(ANSWER_TIMEOUT_MS, life.signal).catch(ignore);
      receiver.drain = false;
    },
  };
}

/**
 * RabbitMQ 3 leaves the messages that are on their way out of its count. A drain, or a flow sent
 * meanwhile, can then come to a credit below zero, which ends the session. So flows carry no count,
 * and new credit waits until the last is used. It answers every flow, which serves as a flush.
 */
export function pluginCredit({ link, life }: Attachment, receiver: Receiver): Credit {
  const answer = new Wakeup();
  const flows = { sent: 0, answered: 0 };
  const left = (): number => allowanceOf(receiver).credit;
  sendPlainFlows(receiver, () => flows.sent++);
  receiver.on("receiver_flow", () => {
    flows.answered++;
    answer.notify();
  });
  const restate = async (credit: number): Promise<void> => {
    const awaited = flows.sent + 1;
    setCredit(receiver, credit);
    if (await answer.until(() => flows.answered >= awaited, ANSWER_TIMEOUT_MS, life.signal)) return;
    throw new BridgeError("BROKER_UNAVAILABLE", `RabbitMQ at ${link.target.label} did not answer. Check its alarms.`);
  };
  return {
    grant(wanted) {
      if (left() === 0 && wanted > 0) setCredit(receiver, wanted);
    },
    // Messages that the queue had sent can follow the first answer.
    withdraw: () =>
      restate(0)
        .then(() => restate(0))
        .catch(ignore),
    flush: () => restate(left()),
  };
}
