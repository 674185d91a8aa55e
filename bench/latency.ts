import { setTimeout as delay } from "node:timers/promises";
import { until } from "../scripts/rig/until.js";
import { type Outcome, percentile } from "./measure.js";
import type { Stage } from "./stage.js";

type Receive = (payload: Uint8Array) => void;

/** From a publish on core NATS to its receipt, at 1,000 messages a second. */
export async function latency(stage: Stage): Promise<Outcome> {
  const { messages } = stage.data("", 128, 3000);
  const receivers = [
    (receive: Receive) => throughBridge(stage, messages, receive),
    (receive: Receive) => direct(stage, messages, receive),
  ];
  const delays: number[][] = [[], []];
  for (let round = 0; round <= stage.runs; round++) {
    for (const [i, subscribe] of receivers.entries()) {
      const found: number[] = [];
      await subscribe((payload) =>
        found.push(performance.now() - new DataView(payload.buffer, payload.byteOffset).getFloat64(0)),
      );
      await publishPaced(stage, messages);
      await until(() => found.length === messages, "every message");
      if (round > 0) delays[i] = delays[i].concat(found);
    }
  }
  const added = (share: number): number => percentile(delays[0], share) - percentile(delays[1], share);
  return {
    figures: [],
    verdicts: [
      { measure: "Latency added by subscribe, median", value: added(0.5), unit: " ms", atMost: 2 },
      { measure: "Latency through subscribe, p99", value: percentile(delays[0], 0.99), unit: " ms", atMost: 3 },
      { measure: "Latency of a direct subscription, p99", value: percentile(delays[1], 0.99), unit: " ms" },
    ],
  };
}

async function publishPaced({ nc }: Stage, messages: number): Promise<void> {
  const start = performance.now();
  for (let sent = 0; sent < messages; sent++) {
    if (sent > performance.now() - start) await delay(1);
    const payload = Buffer.alloc(128);
    payload.writeDoubleBE(performance.now());
    nc.publish("latency", payload);
  }
}

function throughBridge({ sdk }: Stage, limit: number, receive: Receive): Promise<void> {
  return new Promise((onReady, fail) => {
    const read = async (): Promise<void> => {
      for await (const batch of sdk.subscribe({ subjects: "latency", limit, onReady }))
        for (const { value } of batch.messages) receive(value);
    };
    read().catch(fail);
  });
}

function direct({ nc }: Stage, max: number, receive: Receive): Promise<void> {
  nc.subscribe("latency", { max, callback: (_, { data }) => receive(data) });
  return nc.flush();
}
