import { Counter, collectDefaultMetrics, Gauge, Registry } from "prom-client";
import type { Reason } from "../protocol/error.js";

/** What the gauges read when they are scraped. */
export interface Readings {
  queues: { size: number; bufferedBytes: number; lag: number; dropped: number };
  connections(): Record<string, number>;
  openStreams(): number;
}

const MAX_LAG_ENTRIES = 1000;
const LAG_LIFE_MS = 120_000;

/** Prometheus metrics. Every label comes from a fixed set, never from a client. */
export class Metrics {
  readonly registry = new Registry();
  private readonly messages = this.counter(
    "messages_total",
    "Messages sent to readers or confirmed by a broker",
    "direction",
  );
  private readonly bytes = this.counter(
    "bytes_total",
    "Bytes of read responses, and of published payloads",
    "direction",
  );
  private readonly errors = this.counter("errors_total", "Failed calls", "reason");
  private readonly skipped = this.counter(
    "skipped_total",
    "Messages that readers were told were lost or malformed",
    "cause",
  );
  private readonly logLags = new Map<string, { lag: number; at: number }>();

  constructor({ queues, connections, openStreams }: Readings) {
    collectDefaultMetrics({ register: this.registry });
    this.gauge("buffered_bytes", "Bytes held in queues", () => queues.bufferedBytes);
    this.gauge("queues", "Open queues", () => queues.size);
    this.gauge("open_streams", "Streaming calls in progress", openStreams);
    this.gauge("pool_connections", "Broker connections", connections, "broker");
    this.gauge(
      "lag_messages",
      "Messages that wait for readers",
      () => ({ queue: queues.lag, log: this.logLag() }),
      "kind",
    );
    new Counter({
      name: "natsbridge_dropped_total",
      help: "Core NATS messages dropped by a full queue",
      registers: [this.registry],
      collect(): void {
        this.reset();
        this.inc(queues.dropped);
      },
    });
  }

  countRead(read: { messages: number; bytes: number; lost: number; malformed: number }): void {
    this.messages.inc({ direction: "read" }, read.messages);
    this.bytes.inc({ direction: "read" }, read.bytes);
    if (read.lost > 0) this.skipped.inc({ cause: "lost" }, read.lost);
    if (read.malformed > 0) this.skipped.inc({ cause: "malformed" }, read.malformed);
  }

  countPublished(messages: number, bytes: number): void {
    this.messages.inc({ direction: "published" }, messages);
    this.bytes.inc({ direction: "published" }, bytes);
  }

  countError(reason: Reason): void {
    this.errors.inc({ reason });
  }

  /** A log keeps no state here, so its lag is what its reader was last told. */
  noteLogLag(reader: string, lag: number): void {
    this.logLags.delete(reader);
    this.logLags.set(reader, { lag, at: performance.now() });
    if (this.logLags.size > MAX_LAG_ENTRIES) this.logLags.delete(this.logLags.keys().next().value ?? "");
  }

  private logLag(): number {
    const since = performance.now() - LAG_LIFE_MS;
    return [...this.logLags.values()].reduce((sum, { lag, at }) => sum + (at > since ? lag : 0), 0);
  }

  private counter<Label extends string>(name: string, help: string, label: Label): Counter<Label> {
    return new Counter({ name: `natsbridge_${name}`, help, labelNames: [label], registers: [this.registry] });
  }

  private gauge(name: string, help: string, read: () => number | Record<string, number>, label?: string): void {
    new Gauge({
      name: `natsbridge_${name}`,
      help,
      labelNames: label ? [label] : [],
      registers: [this.registry],
      collect(): void {
        const reading = read();
        if (typeof reading === "number") this.set(reading);
        else for (const [key, value] of Object.entries(reading)) this.labels(key).set(value);
      },
    });
  }
}
