import { AckPolicy, type JsMsg } from "nats";
import { type Bridge, connect } from "nats-spark-bridge";
import { BridgeProcess } from "../scripts/rig/bridge.js";
import { buildRelease, releasesAtHand } from "../scripts/rig/released.js";
import { countOnSocket } from "./bare-socket.js";
import { consume } from "./consume.js";
import { type Contender, type Outcome, ratio } from "./measure.js";
import { bySize, type Data, DURABLE, messagesFor, RECORD, type Stage } from "./stage.js";

const IN_FLIGHT = 2000;

export function sdkRead(sdk: Bridge, { stream, messages, label, typical }: Data, touch = false): Contender {
  return {
    name: `SDK read, ${touch ? "touching" : "counting"}, ${label}`,
    messages,
    async run(): Promise<number> {
      let count = 0;
      for await (const batch of sdk.read({ stream, codec: typical ? RECORD : "bytes" })) {
        if (!touch) count += batch.length;
        else for (const { subject, value } of batch.messages) if (subject.length > 0 && value) count++;
      }
      return count;
    },
  };
}

export function sdkPublish(stage: Stage, data: Data, sdk = stage.sdk): Contender {
  const run = async (): Promise<number> => (await sdk.publish(messagesFor(data), { stream: data.stream })).published;
  return { ...stage.writing(data), name: `SDK publish, ${data.label}`, run };
}

export async function reads(stage: Stage, bytes: number): Promise<Outcome> {
  const data = await stage.filled(stage.data("READ", bytes, bySize(bytes, 1_000_000, 200_000)));
  const { stream, messages, label } = data;
  const { consumers } = stage.jsm;
  const direct = {
    messages,
    prepare: () => consumers.add(stream, { durable_name: DURABLE, ack_policy: AckPolicy.None, mem_storage: true }),
    verify: () => consumers.delete(stream, DURABLE),
  };
  const figures = await stage.race([
    sdkRead(stage.sdk, data),
    { ...direct, name: `bare socket, ${label}`, run: () => countOnSocket(stage.nats.port, data) },
    sdkRead(stage.sdk, data, true),
    {
      ...direct,
      name: `consume(), touching, ${label}`,
      run: () => consume(stage, data, (m) => m.subject.length > 0 && m.data.length > 0),
    },
  ]);
  const [counting, socket, touching, consuming] = figures;
  const verdicts = [
    ratio(`SDK log read / bare socket, ${label}`, counting, socket, bySize(bytes, 0.8, 0.5)),
    ratio(`SDK log read / consume(), both touching, ${label}`, touching, consuming),
  ];
  return { figures, verdicts };
}

export async function typicalReads(stage: Stage): Promise<Outcome> {
  const plain = await stage.filled(stage.data("PLAIN", 128, 500_000));
  const typical = { ...stage.data("TYPED", 128, 500_000), label: "128 B, headers and a record", typical: true };
  await stage.filled(typical);
  const figures = await stage.race(
    [false, true].flatMap((touch) => [typical, plain].map((data) => sdkRead(stage.sdk, data, touch))),
  );
  const verdicts = ["counting", "touching"].map((kind, i) =>
    ratio(`Read with headers and a record / plain, ${kind}`, figures[i * 2], figures[i * 2 + 1], 0.6),
  );
  return { figures, verdicts };
}

/** The same read through the first release, which a source archive cannot build. */
export async function releasedReads(stage: Stage, bytes: number): Promise<Outcome> {
  const [commit] = releasesAtHand();
  if (!commit) return { figures: [], verdicts: [] };
  const bridge = await BridgeProcess.start(["--nats", stage.nats.url], { cli: (await buildRelease(commit)).cli });
  const sdk = connect(bridge.address);
  const data = await stage.filled(stage.data("READ", bytes, bySize(bytes, 1_000_000, 200_000)));
  const figures = await stage
    .race([
      sdkRead(stage.sdk, { ...data, label: `${data.label}, this build` }),
      { ...sdkRead(sdk, { ...data, label: `${data.label}, first release` }), bridge },
    ])
    .finally(() => sdk.close());
  const value = figures[0].bridgeMicros / figures[1].bridgeMicros;
  const measure = `Bridge CPU for a log read / the first release's, ${data.label}`;
  return { figures, verdicts: [{ measure, value, unit: "×", atMost: 0.6 }] };
}

export async function publishes(stage: Stage, bytes: number): Promise<Outcome> {
  const data = stage.data("WRITE", bytes, bySize(bytes, 300_000, 100_000));
  const few = stage.data("FEW", bytes, 50_000);
  const js = stage.nc.jetstream({ timeout: 60_000 });
  const direct = async (): Promise<number> => {
    const shared = messagesFor(few);
    let count = 0;
    const worker = async (): Promise<void> => {
      for (const { subject, value } of shared) {
        await js.publish(subject, value);
        count++;
      }
    };
    await Promise.all(Array.from({ length: IN_FLIGHT }, worker));
    return count;
  };
  const figures = await stage.race([
    sdkPublish(stage, data),
    { ...stage.writing(few), name: `js.publish(), ${data.label}`, run: direct },
  ]);
  return { figures, verdicts: [ratio(`SDK publish / js.publish(), ${data.label}`, figures[0], figures[1])] };
}

export async function queueReads(stage: Stage, bytes: number): Promise<Outcome> {
  const data = await stage.filled(stage.data("QUEUE", bytes, bySize(bytes, 300_000, 100_000)));
  const { stream, messages: limit, label } = data;
  const viaBridge = async (exclusive: boolean): Promise<number> => {
    let count = 0;
    for await (const batch of stage.sdk.subscribe({ stream, durable: DURABLE, limit, exclusive }))
      count += batch.length;
    return count;
  };
  // The last acknowledgement is confirmed, as a commit is.
  const ack = (message: JsMsg, last: boolean): unknown => (last ? message.ackAck() : (message.ack() ?? true));
  const figures = await stage.race([
    { ...stage.acking(data), name: `SDK queue read, ${label}`, run: () => viaBridge(false) },
    { ...stage.acking(data, "by the bridge"), name: `SDK queue read, exclusive, ${label}`, run: () => viaBridge(true) },
    { ...stage.acking(data), name: `consume() acking each, ${label}`, run: () => consume(stage, data, ack) },
  ]);
  const verdicts = [
    ratio(`SDK queue read / consume() acking, ${label}`, figures[0], figures[2], bySize(bytes, 1.2, 0.75)),
    ratio(`The same with exclusive, ${label}`, figures[1], figures[2], bySize(bytes, 2, 1)),
  ];
  return { figures, verdicts };
}

export async function scaling(stage: Stage): Promise<Outcome> {
  const sizes = [
    await stage.filled(stage.data("ONE", 128, 1_000_000)),
    await stage.filled(stage.data("TEN", 128, 10_000_000)),
  ];
  const contenders = sizes.map((data) =>
    sdkRead(stage.sdk, { ...data, label: `${data.messages.toLocaleString("en")} messages` }),
  );
  const figures = await stage.race(contenders, Math.min(stage.runs, 3));
  const [small, large] = figures.map(({ messages, perSecond }) => messages / perSecond);
  return {
    figures,
    verdicts: [
      { measure: "Time for ten times the messages", value: large / small, unit: "×", atMost: 11 },
      { measure: "Peak bridge memory over both", value: figures[1].bridgePeakMiB, unit: " MiB", atMost: 256 },
    ],
  };
}
