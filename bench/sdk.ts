import { AckPolicy, type JsMsg } from "nats";
import { countOnSocket } from "./bare-socket.js";
import { type Contender, type Outcome, race, ratio } from "./measure.js";
import { type Data, DURABLE, messagesFor, type Stage } from "./stage.js";

/** `consume()` asks for 100 at a time by default, which would flatter the bridge. */
const CONSUME_BUFFER = 4000;
const IN_FLIGHT = 2000;

export function sdkRead({ sdk }: Stage, { stream, messages, label }: Data, touch = false): Contender {
  return {
    name: `SDK read, ${touch ? "touching" : "counting"}, ${label}`,
    messages,
    async run(): Promise<number> {
      let count = 0;
      for await (const batch of sdk.read({ stream })) {
        if (!touch) count += batch.length;
        else for (const { subject, value } of batch.messages) if (subject.length > 0 && value.length > 0) count++;
      }
      return count;
    },
  };
}

async function consume(
  { nc }: Stage,
  { stream, messages }: Data,
  take: (message: JsMsg, last: boolean) => unknown,
): Promise<number> {
  const consumer = await nc.jetstream().consumers.get(stream, DURABLE);
  let count = 0;
  let finish = (_last: unknown): void => undefined;
  const finished = new Promise((resolve) => (finish = resolve));
  const callback = (message: JsMsg): void => {
    const taken = take(message, count + 1 === messages);
    if (taken && ++count === messages) finish(taken);
  };
  const running = await consumer.consume({ max_messages: CONSUME_BUFFER, callback });
  await finished;
  await running.close();
  return count;
}

export async function reads(stage: Stage, bytes: number): Promise<Outcome> {
  const data = await stage.filled(stage.data("READ", bytes, bytes > 1024 ? 200_000 : 1_000_000));
  const { stream, messages, label } = data;
  const { consumers } = stage.jsm;
  const direct = {
    messages,
    prepare: () => consumers.add(stream, { durable_name: DURABLE, ack_policy: AckPolicy.None, mem_storage: true }),
    verify: () => consumers.delete(stream, DURABLE),
  };
  const figures = await race(stage.bridge, stage.runs, [
    sdkRead(stage, data),
    { ...direct, name: `consume(), counting, ${label}`, run: () => consume(stage, data, () => true) },
    sdkRead(stage, data, true),
    {
      ...direct,
      name: `consume(), touching, ${label}`,
      run: () => consume(stage, data, (m) => m.subject.length > 0 && m.data.length > 0),
    },
    { ...direct, name: `bare socket, ${label}`, run: () => countOnSocket(stage.nats.port, data) },
  ]);
  const [counting, consumeCounting, touching, consumeTouching, socket] = figures;
  const verdicts = [
    ratio(`Counting read / consume(), ${label}`, counting, consumeCounting, bytes > 1024 ? 0.5 : 0.8),
    ratio(`Touching read / consume(), ${label}`, touching, consumeTouching, 0.5),
    ratio(`Counting read / bare socket, ${label}`, counting, socket),
    ratio(`Touching read / bare socket, ${label}`, touching, socket),
  ];
  return { figures, verdicts };
}

export async function publishes(stage: Stage, bytes: number): Promise<Outcome> {
  const data = stage.data("WRITE", bytes, bytes > 1024 ? 100_000 : 300_000);
  const js = stage.nc.jetstream({ timeout: 60_000 });
  const direct = async (): Promise<number> => {
    const shared = messagesFor(data);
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
  const viaBridge = async (): Promise<number> =>
    (await stage.sdk.publish(messagesFor(data), { stream: data.stream })).published;
  const figures = await race(stage.bridge, stage.runs, [
    { ...stage.writing(data), name: `SDK publish, ${data.label}`, run: viaBridge },
    { ...stage.writing(data), name: `js.publish(), ${data.label}`, run: direct },
  ]);
  return { figures, verdicts: [ratio(`Publish / js.publish(), ${data.label}`, figures[0], figures[1], 4)] };
}

export async function queueReads(stage: Stage, bytes: number): Promise<Outcome> {
  const data = await stage.filled(stage.data("QUEUE", bytes, bytes > 1024 ? 100_000 : 300_000));
  const viaBridge = async (): Promise<number> => {
    let count = 0;
    for await (const batch of stage.sdk.subscribe({ stream: data.stream, durable: DURABLE, limit: data.messages }))
      count += batch.length;
    return count;
  };
  // The last acknowledgement is confirmed, as a commit is.
  const ack = (message: JsMsg, last: boolean): unknown => (last ? message.ackAck() : (message.ack() ?? true));
  const figures = await race(stage.bridge, stage.runs, [
    { ...stage.acking(data), name: `SDK queue read with commit, ${data.label}`, run: viaBridge },
    { ...stage.acking(data), name: `consume() acking each, ${data.label}`, run: () => consume(stage, data, ack) },
  ]);
  return { figures, verdicts: [ratio(`Queue read / consume() acking, ${data.label}`, figures[0], figures[1], 0.7)] };
}

export async function scaling(stage: Stage): Promise<Outcome> {
  const sizes = [
    await stage.filled(stage.data("ONE", 128, 1_000_000)),
    await stage.filled(stage.data("TEN", 128, 10_000_000)),
  ];
  const contenders = sizes.map((data) =>
    sdkRead(stage, { ...data, label: `${data.messages.toLocaleString("en")} messages` }),
  );
  const figures = await race(stage.bridge, Math.min(stage.runs, 3), contenders);
  const [small, large] = figures.map(({ messages, perSecond }) => messages / perSecond);
  return {
    figures,
    verdicts: [
      { measure: "Time for ten times the messages", value: large / small, unit: "×", atMost: 11 },
      { measure: "Peak bridge memory over both", value: figures[1].bridgePeakMiB, unit: " MiB", atMost: 256 },
    ],
  };
}
