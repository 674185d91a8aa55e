import { setMaxListeners } from "node:events";
import { promisify } from "node:util";
import { setFlagsFromString } from "node:v8";
import { logVerbosity, type Server, type ServerCredentials, setLogVerbosity } from "@grpc/grpc-js";
import type { Logger } from "pino";
import { InspectService } from "../../gen/natsbridge/v1/inspect_pb.js";
import { PublishService } from "../../gen/natsbridge/v1/publish_pb.js";
import { ReadService } from "../../gen/natsbridge/v1/read_pb.js";
import { TableService } from "../../gen/natsbridge/v1/table_pb.js";
import { type Address, formatAddress } from "../parsing/address.js";
import { BridgeError, invalidOption, messageOf } from "../protocol/error.js";
import { withTimeout } from "../protocol/waiting.js";
import { Adapter } from "./adapter.js";
import { Brokers } from "./brokers.js";
import { watchDescriptors } from "./descriptor-watch.js";
import { Gate } from "./gate.js";
import { createWideServer } from "./grpc-internals.js";
import { createInspectService } from "./inspect-service.js";
import { Metrics } from "./metrics.js";
import { createPublishService } from "./publish/service.js";
import { createReadService } from "./read/service.js";
import type { Settings } from "./settings.js";
import { createTableService } from "./table-service.js";
import { keepByteOrderMarks } from "./text-encoding.js";

export const SERVICES = [ReadService, PublishService, InspectService, TableService];

/** The bridge's own services, before they listen anywhere. Every call to them passes the gate. */
export interface Core {
  server: Server;
  brokers: Brokers;
  metrics: Metrics;
  draining: AbortSignal;
  /** It has no streaming call, no queue and no connection to a broker. */
  isIdle(): boolean;
  /** Resolves to the port. The credentials are by default those of the settings. */
  listen(address: Address, credentials?: ServerCredentials): Promise<number>;
  /** Drains within the grace period. Uncommitted messages go back to their brokers. */
  stop(): Promise<void>;
}

export async function createCore(settings: Settings, log: Logger): Promise<Core> {
  // grpc-js would print failures that are reported here, outside the structured log.
  if (!process.env.GRPC_VERBOSITY) setLogVerbosity(logVerbosity.NONE);
  // On a large machine V8 lets garbage grow to three times the live heap, which is half of a busy bridge's memory.
  setFlagsFromString("--heap-growing-percent=100");
  keepByteOrderMarks();
  const brokers = await Brokers.load(settings, log);
  const gate = new Gate(
    settings,
    brokers.all.flatMap(({ reservedSubjects }) => reservedSubjects),
    log,
  );
  const drain = new AbortController();
  setMaxListeners(0, drain.signal);
  watchDescriptors(log, drain.signal);
  const server = createWideServer({
    "grpc.max_receive_message_length": settings.maxRequestSize,
    "grpc.max_concurrent_streams": settings.maxStreams + 256,
    "grpc.keepalive_time_ms": settings.keepalive,
    "grpc.keepalive_timeout_ms": settings.keepalive,
    "grpc.enable_channelz": 0,
  });
  const metrics = new Metrics({
    queues: brokers.queues,
    connections: () => brokers.connections,
    openStreams: (): number => adapter.openStreams,
  });
  const { advertise, maxStreams } = settings;
  const adapter = new Adapter(server, { gate, metrics, log, advertise, maxStreams, draining: drain.signal });
  adapter.add(ReadService, createReadService(brokers, metrics, settings.maxInflatedSize));
  adapter.add(PublishService, createPublishService(brokers, metrics, settings.maxRequestSize));
  adapter.add(InspectService, createInspectService(brokers));
  adapter.add(TableService, createTableService(brokers));
  const bind = promisify(server.bindAsync.bind(server));
  const withinGrace = (share: number, work: Promise<unknown>, failure: string): Promise<unknown> => {
    const late = (): Error => new Error(`${failure} within the grace period`);
    return withTimeout(work, settings.grace * share, late).catch((error) => log.warn(messageOf(error)));
  };

  return {
    server,
    brokers,
    metrics,
    draining: drain.signal,
    isIdle: () =>
      [adapter.openStreams, brokers.queues.size, ...Object.values(brokers.connections)].every((n) => n === 0),
    listen: (address, credentials = gate.credentials) => bind(formatAddress(address), credentials),
    async stop(): Promise<void> {
      drain.abort(
        new BridgeError("BRIDGE_UNAVAILABLE", "The bridge is shutting down. Use another replica, or try again."),
      );
      // A fifth of the grace period is kept for handing messages back.
      await withinGrace(0.75, promisify(server.tryShutdown.bind(server))(), "Some calls did not end");
      server.forceShutdown();
      await withinGrace(0.2, brokers.close(), "A broker did not take its messages back");
    },
  };
}

/** Explains a failure to listen. */
export function listening<T>(address: Address, remedy: string, start: Promise<T>): Promise<T> {
  return start.catch((error) => {
    const cause = /EADDRINUSE/.test(messageOf(error)) ? "it is in use" : messageOf(error);
    throw invalidOption(`Cannot listen on ${formatAddress(address)}: ${cause}. ${remedy}`);
  });
}
