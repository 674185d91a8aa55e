// Simulated meters → JetStream → meters.py on Spark → JetStream → this program.
import { setTimeout as delay } from "node:timers/promises";
import { type Bridge, connect, type OutgoingMessage } from "nats-spark-bridge";
import { BridgeProcess } from "../scripts/rig/bridge.js";
import { cleanUp, scratchFolder } from "../scripts/rig/child.js";
import { submit } from "../scripts/rig/spark.js";
import { connectorJar, pySpark } from "../scripts/rig/tools.js";

const CODEC = "epoch long, voltage float";
const METERS = [1, 2, 3];
const WINDOW_MS = 2000;
const RESULTS = 12;

/** What the job should find, by subject and window. */
const expected = new Map<string, number>();

async function* readings(signal: AbortSignal): AsyncIterable<OutgoingMessage<{ epoch: bigint; voltage: number }>> {
  while (!signal.aborted) {
    const now = Date.now();
    for (const meter of METERS) {
      const voltage = Math.fround(225 + 10 * Math.random());
      const key = `peaks.${meter} ${now - (now % WINDOW_MS)}`;
      expected.set(key, Math.max(voltage, expected.get(key) ?? 0));
      yield { subject: `meters.${meter}`, value: { epoch: BigInt(now), voltage } };
    }
    await delay(200);
  }
}

async function printPeaks(bridge: Bridge, signal: AbortSignal): Promise<void> {
  for await (const batch of bridge.subscribe({ stream: "PEAKS", codec: CODEC, limit: RESULTS, signal })) {
    for (const { subject, value } of batch.messages) {
      const time = new Date(Number(value.epoch)).toISOString().slice(11, 19);
      console.log(`  ${time}  ${subject}  ${value.voltage.toFixed(2)} V`);
      if (value.voltage !== expected.get(`${subject} ${value.epoch}`)) throw new Error("That is not the maximum sent.");
    }
  }
}

async function step<T>(text: string, work: () => Promise<T>): Promise<T> {
  console.log(text);
  const started = Date.now();
  const ticker = setInterval(
    () => console.log(`  still working (${Math.round((Date.now() - started) / 1000)} s)`),
    15_000,
  );
  return work().finally(() => clearInterval(ticker));
}

const stop = new AbortController();
try {
  const [server] = await step("1/3 Getting PySpark, the connector jar, and a bridge with its own nats-server", () =>
    Promise.all([
      BridgeProcess.start(["--embedded", "--embedded-port", "0", "--data-dir", scratchFolder()]),
      pySpark("4"),
      connectorJar(),
    ]),
  );
  const bridge = connect(server.address);
  console.log(`2/3 ${METERS.length} meters publish "${CODEC}" records to the stream METERS`);
  await bridge.publish([], { stream: "PEAKS", createStream: "peaks.>" });
  const publishing = bridge.publish(readings(stop.signal), {
    stream: "METERS",
    createStream: "meters.>",
    codec: CODEC,
  });
  publishing.catch((error) => stop.abort(error));
  await step("3/3 examples/meters.py finds each meter's maximum in every two seconds", async () => {
    const job = await submit("4", ["examples/meters.py", scratchFolder()], {
      conf: { "spark.nats.bridge": server.address },
    });
    void job.exited.then(() =>
      stop.abort(new Error(`The Spark job ended:\n${(job.stdout + job.stderr).slice(-3000)}`)),
    );
    setTimeout(() => stop.abort(new Error("Spark gave no results in five minutes.")), 300_000).unref();
    await printPeaks(bridge, stop.signal);
    stop.abort();
    await job.kill();
  });
  const { published } = await publishing;
  bridge.close();
  await server.child.stop();
  console.log(`Done: ${published} readings went in, and all ${RESULTS} maxima match them.`);
} finally {
  stop.abort();
  await cleanUp();
}
