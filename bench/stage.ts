import { randomBytes, randomUUID } from "node:crypto";
import { AckPolicy, headers, type JetStreamManager, type MsgHdrs, type NatsConnection, nanos } from "nats";
import { type Bridge, connect, type OutgoingMessage } from "nats-spark-bridge";
import { BridgeProcess } from "../scripts/rig/bridge.js";
import { NatsServer } from "../scripts/rig/nats.js";
import { until } from "../scripts/rig/until.js";
import { type Contender, type Figures, race } from "./measure.js";

export const DURABLE = "bench";
/** Only on such a stream does an exclusive durable acknowledge a batch with one message. */
const APPEND_ONLY = { deny_delete: true, deny_purge: true };
/** The payload of a typical message. */
export const RECORD = "meter:long,at:long,phase:int,volts:float,amps:float,site:string";

/** The number that goes with small messages, or with large ones. */
export function bySize(bytes: number, small: number, large: number): number {
  return bytes > 1024 ? large : small;
}

/** A file stream with 100 subjects. */
export interface Data {
  stream: string;
  bytes: number;
  messages: number;
  label: string;
  /** Its messages have three headers, and are read as RECORD. */
  typical?: boolean;
}

export function* messagesFor({
  stream,
  bytes,
  messages,
}: Data): Iterable<Required<Pick<OutgoingMessage, "subject" | "value">>> {
  const value = Buffer.from(randomBytes(bytes).toString("base64").slice(0, bytes));
  const subjects = Array.from({ length: 100 }, (_, i) => `${stream}.${i}`);
  for (let i = 0; i < messages; i++) yield { subject: subjects[i % 100], value };
}

function typicalHeaders(): MsgHdrs {
  const made = headers();
  made.set("Nats-Msg-Id", randomUUID());
  made.set("Content-Type", "application/octet-stream");
  made.set("traceparent", `00-${randomBytes(16).toString("hex")}-${randomBytes(8).toString("hex")}-01`);
  return made;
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

  race(contenders: Contender[], runs = this.runs): Promise<Figures[]> {
    return race(this, runs, contenders);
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
    await this.jsm.streams.add({
      name: stream,
      subjects: [`${stream}.*`],
      duplicate_window: nanos(1000),
      ...APPEND_ONLY,
    });
  }

  /** Fills the stream without the bridge, whose peak of memory should be that of the comparison. */
  async filled(data: Data): Promise<Data> {
    await this.empty(data);
    let sent = 0;
    for (const { subject, value } of messagesFor(data)) {
      const options = { headers: data.typical ? typicalHeaders() : undefined, timeout: 60_000 };
      if (++sent % 4000 === 0 || sent === data.messages) await this.nc.request(subject, value, options);
      else this.nc.publish(subject, value, options);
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
  acking(
    { stream, messages }: Data,
    made: "here" | "by the bridge" = "here",
  ): Pick<Contender, "messages" | "prepare" | "verify"> {
    const { consumers } = this.jsm;
    const config = {
      durable_name: DURABLE,
      ack_policy: AckPolicy.Explicit,
      max_ack_pending: -1,
      ack_wait: nanos(600_000),
    };
    const acked = async (): Promise<boolean> =>
      (await consumers.info(stream, DURABLE)).ack_floor.stream_seq === messages;
    return {
      messages,
      prepare: async () => made === "here" && consumers.add(stream, config),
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
