// Many readers on one bridge: whether idle ones slow a busy one, and whether more at once cost more.
import { AckPolicy } from "nats";
import { type Bridge, connect, type SubscribeOptions } from "nats-spark-bridge";
import { BridgeProcess } from "../scripts/rig/bridge.js";
import { until } from "../scripts/rig/until.js";
import { type Contender, type Outcome, ratio } from "./measure.js";
import { sdkRead } from "./sdk.js";
import type { Stage } from "./stage.js";

const IDLE = 600;
const PULLS_EACH = 60;
const READS = 500;

/** Runs `measure` with a bridge that takes more calls than the default, and a client of it. */
async function withRoomyBridge(
  stage: Stage,
  measure: (bridge: BridgeProcess, sdk: Bridge) => Promise<Outcome>,
): Promise<Outcome> {
  const bridge = await BridgeProcess.start(["--nats", stage.nats.url, "--max-streams", "1000"]);
  const sdk = connect(bridge.address);
  try {
    return await measure(bridge, sdk);
  } finally {
    sdk.close();
    await bridge.child.stop();
  }
}

export function idleReaders(stage: Stage): Promise<Outcome> {
  return withRoomyBridge(stage, async (bridge, sdk) => {
    const data = await stage.filled(stage.data("BUSY", 128, 1_000_000));
    const stream = "QUIET";
    await stage.empty({ ...data, stream });
    const reading = (label: string): Contender => ({ ...sdkRead(sdk, { ...data, label }), bridge });
    const waitingPulls = async (): Promise<number> => {
      let pulls = 0;
      for await (const { num_waiting: waiting } of stage.jsm.consumers.list(stream)) pulls += waiting;
      return pulls;
    };
    const beside = (label: string, readers: Array<Omit<SubscribeOptions<"bytes">, "stream">>): Contender => {
      let stopping = new AbortController();
      let running: Array<Promise<unknown>> = [];
      return {
        ...reading(label),
        async prepare(): Promise<void> {
          stopping = new AbortController();
          const { signal } = stopping;
          running = readers.map(async (options) => {
            for await (const _ of sdk.subscribe({ ...options, stream, signal }));
          });
          running = running.map((reader) => reader.catch((error) => signal.aborted || Promise.reject(error)));
          await until(async () => (await waitingPulls()) >= IDLE * 0.8, "the idle readers to wait for messages");
        },
        async verify(): Promise<void> {
          stopping.abort();
          await Promise.all(running);
          await until(async () => (await waitingPulls()) === 0, "the idle readers to leave");
        },
      };
    };
    const durables = Array.from({ length: IDLE / PULLS_EACH }, (_, i) => `d${i}`);
    for (const name of durables)
      await stage.jsm.consumers.add(stream, { durable_name: name, ack_policy: AckPolicy.Explicit });
    const figures = await stage.race([
      reading("alone"),
      beside(`beside ${IDLE} idle followers`, Array(IDLE).fill({})),
      beside(
        `beside ${IDLE} idle pulls on durables`,
        durables.map((durable) => ({ durable, parallelPulls: PULLS_EACH })),
      ),
    ]);
    const verdicts = ["followers", "pulls on durables"].map((kind, i) =>
      ratio(`A log read beside ${IDLE} idle ${kind} / alone`, figures[i + 1], figures[0], 0.8),
    );
    return { figures, verdicts };
  });
}

export function concurrentReads(stage: Stage): Promise<Outcome> {
  return withRoomyBridge(stage, async (bridge, sdk) => {
    const data = await stage.filled(stage.data("SHARED", 128, 5000));
    const one = sdkRead(sdk, data);
    const atOnce = (readers: number): Contender => ({
      name: `SDK read, ${READS} times, ${readers} at once`,
      messages: data.messages * READS,
      bridge,
      async run(): Promise<number> {
        let count = 0;
        const reader = async (): Promise<void> => {
          for (let read = 0; read < READS / readers; read++) count = (await one.run()) + count;
        };
        await Promise.all(Array.from({ length: readers }, reader));
        return count;
      },
    });
    const figures = await stage.race([atOnce(50), atOnce(READS)]);
    const value = figures[1].bridgeMicros / figures[0].bridgeMicros;
    return {
      figures,
      verdicts: [{ measure: `Bridge CPU for ${READS} reads at once / 50 at once`, value, unit: "×", atMost: 1.5 }],
    };
  });
}
