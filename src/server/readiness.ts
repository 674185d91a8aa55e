import type { DescService } from "@bufbuild/protobuf";
import type { Server } from "@grpc/grpc-js";
import { HealthImplementation } from "grpc-health-check";
import type { Logger } from "pino";
import { messageOf } from "../protocol/error.js";
import { ignore, onAbort, pause } from "../protocol/waiting.js";
import type { Brokers } from "./brokers.js";

const PROBE_INTERVAL_MS = 1000;

/** Watches the configured brokers, and reports through gRPC health and `problem`. */
export class Readiness {
  private readonly problems = new Map<string, string>();
  private readonly health = new HealthImplementation();
  private readonly names: string[];

  constructor(
    server: Server,
    services: readonly DescService[],
    private readonly log: Logger,
  ) {
    this.names = ["", ...services.map(({ typeName }) => typeName)];
    this.health.addToServer(server);
    this.set("bridge", "starting");
  }

  /** What is not ready, without the details, which an anonymous caller has no right to. */
  get problem(): string | undefined {
    const [name] = this.problems.keys();
    return name && (name === "bridge" ? this.problems.get(name) : `${name} is unreachable`);
  }

  /** Resolves after a first look at every broker, and goes on watching until the bridge drains. */
  async watch(brokers: Brokers, draining: AbortSignal): Promise<void> {
    const look = async ({ name, broker }: Brokers["configured"][number], first: boolean): Promise<void> => {
      const outcome = await broker.probe().then(
        (text) => ({ ok: true, text }),
        (error) => ({ ok: false, text: messageOf(error) }),
      );
      if (draining.aborted) return;
      if (outcome.ok && (first || this.problems.has(name))) this.log.info(outcome.text);
      if (!outcome.ok && this.problems.get(name) !== outcome.text)
        this.log.warn(`Waiting for the broker. ${outcome.text}`);
      this.set(name, outcome.ok ? undefined : outcome.text);
    };
    const keepLooking = async (broker: Brokers["configured"][number]): Promise<void> => {
      while (!draining.aborted) await pause(PROBE_INTERVAL_MS, draining).then(() => look(broker, false), ignore);
    };
    await Promise.all(brokers.configured.map((broker) => look(broker, true)));
    this.set("bridge", undefined);
    onAbort(draining, () => this.set("bridge", "draining"));
    for (const broker of brokers.configured) void keepLooking(broker);
  }

  private set(name: string, problem: string | undefined): void {
    const before = this.problems.size;
    if (problem === undefined) this.problems.delete(name);
    else this.problems.set(name, problem);
    if ((before === 0) === (this.problems.size === 0)) return;
    for (const service of this.names)
      this.health.setStatus(service, this.problems.size === 0 ? "SERVING" : "NOT_SERVING");
  }
}
