import { randomBytes } from "node:crypto";
import { AckPolicy, type JetStreamManager, type NatsConnection, nanos } from "nats";
import { type Bridge, connect, type OutgoingMessage } from "nats-spark-bridge";
import { BridgeProcess } from "../scripts/rig/bridge.js";
import { NatsServer } from "../scripts/rig/nats.js";
import { until } from "../scripts/rig/until.js";
import type { Contender } from "./measure.js";

export const DURABLE = "bench";

/** A file stream with 100 subjects. */
export interface Data {
  stream: string;
  bytes: number;
  messages: number;
  label: string;
}

export function* messagesFor({
  stream,
  bytes,
  messages,
}: Data): Iterable<Required<Pick<OutgoingMessage, "subject" | "value">>> {
  const value = randomBytes(bytes);
  const subjects = Array.from({ length: 100 }, (_, i) => `${stream}.${i}`);
  for (let i = 0; i < messages; i++) yield { subject: subjects[i % 100], value };
}

/** The servers and clients of one comparison. Each gets new ones, so that a peak of memory is its own. */
export class Stage {
  private constructor(
    readonly nats: NatsServer,
    readonly bridge: BridgeProcess,
    readonly nc: NatsConnection,
    readonly jsm: JetStreamManager,
    readonly sdk: Bridge,
    readonly runs: number,
    private readonly scale: number,
  ) {}

  static async start(runs: number, scale: number, nodeFlags: string[]): Promise<Stage> {
    const nats = await NatsServer.start();
    const bridge = await BridgeProcess.start(["--nats", nats.url], { nodeFlags });
    const nc = await nats.connect();
    return new Stage(
      nats,
      bridge,
      nc,
      await nc.jetstreamManager({ timeout: 60_000 }),
      connect(bridge.address),
      runs,
      scale,
    );
  }

  data(stream: string, bytes: number, messages: number): Data {
    return {
      stream,
      bytes,
      messages: Math.ceil(messages * this.scale),
      label: bytes < 1024 ? `${bytes} B` : `${bytes / 1024} KiB`,
    };
  }

  async empty({ stream }: Data): Promise<void> {
    await this.jsm.streams.delete(stream).catch(() => undefined);
    await this.jsm.streams.add({ name: stream, subjects: [`${stream}.*`] });
  }

  /** Fills the stream without the bridge, whose peak of memory should be that of the comparison. */
  async filled(data: Data): Promise<Data> {
    await this.empty(data);
    let sent = 0;
    for (const { subject, value } of messagesFor(data)) {
      if (++sent % 4000 === 0 || sent === data.messages) await this.nc.request(subject, value, { timeout: 60_000 });
      else this.nc.publish(subject, value);
    }
    return data;
  }

  /** The steps around a run that writes a stream. */
  writing(data: Data): Pick<Contender, "messages" | "prepare" | "verify"> {
    const stored = async (): Promise<boolean> =>
      (await this.jsm.streams.info(data.stream)).state.messages === data.messages;
    return {
      messages: data.messages,
      prepare: () => this.empty(data),
      verify: () => until(stored, "every message to be stored", 0),
    };
  }

  /** The steps around a run that reads and acknowledges a whole stream through a new durable. */
  acking({ stream, messages }: Data): Pick<Contender, "messages" | "prepare" | "verify"> {
    const { consumers } = this.jsm;
    const config = {
      durable_name: DURABLE,
      ack_policy: AckPolicy.Explicit,
      max_ack_pending: 100_000,
      ack_wait: nanos(600_000),
    };
    const acked = async (): Promise<boolean> =>
      (await consumers.info(stream, DURABLE)).ack_floor.stream_seq === messages;
    return {
      messages,
      prepare: () => consumers.add(stream, config),
      verify: () =>
        until(acked, "every message to be acknowledged", 1000).then(() => consumers.delete(stream, DURABLE)),
    };
  }

  async close(): Promise<void> {
    this.sdk.close();
    await this.nc.close();
    await this.bridge.child.stop();
  }
}
