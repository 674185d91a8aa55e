import { setMaxListeners } from "node:events";
import type { DescMessage, DescMethod, DescService, MessageShape } from "@bufbuild/protobuf";
import type { Server, ServerDuplexStream, ServerUnaryCall, ServerWritableStream, sendUnaryData } from "@grpc/grpc-js";
import type { Logger } from "pino";
import type { Call } from "../model/call.js";
import { asBridgeError, BridgeError } from "../protocol/error.js";
import { methodPath, type Sendable, serialize } from "../protocol/method.js";
import { LATE_FAILURE_HEADER, toLateFailure, toStatus } from "../protocol/status.js";
import { onAbort } from "../protocol/waiting.js";
import type { Gate } from "./gate.js";
import { sendUncopied } from "./grpc-internals.js";
import type { Metrics } from "./metrics.js";
import { parseRequest } from "./request.js";

type Shape = Pick<DescMethod, "methodKind" | "input" | "output">;

type Handler<M extends Shape> = M["methodKind"] extends "unary"
  ? (request: MessageShape<M["input"]>, call: Call) => Promise<Sendable<M["output"]>>
  : M["methodKind"] extends "server_streaming"
    ? (request: MessageShape<M["input"]>, call: Call) => AsyncIterable<Sendable<M["output"]>>
    : (requests: AsyncIterable<MessageShape<M["input"]>>, call: Call) => AsyncIterable<Sendable<M["output"]>>;

export type Handlers<S extends DescService> = { [Name in keyof S["method"]]: Handler<S["method"][Name]> };

type AnyHandler = (input: unknown, call: Call) => unknown;
type Stream = ServerWritableStream<Buffer, Buffer> | ServerDuplexStream<Buffer, Buffer>;

export interface AdapterOptions {
  gate: Gate;
  metrics: Metrics;
  log: Logger;
  advertise: string | undefined;
  maxStreams: number;
  /** Aborts when the bridge begins to shut down. */
  draining: AbortSignal;
}

const CLIENT_LEFT = new BridgeError("BRIDGE_UNAVAILABLE", "The call has ended.");

/** Runs async functions and generators as grpc-js handlers, with back-pressure and one mapping of errors. */
export class Adapter {
  openStreams = 0;

  constructor(
    private readonly server: Server,
    private readonly options: AdapterOptions,
  ) {}

  add<S extends DescService>(service: S, handlers: Handlers<S>): void {
    const asIs = (bytes: Buffer): Buffer => bytes;
    for (const method of service.methods) {
      const handler = (handlers as Record<string, AnyHandler>)[method.localName];
      const path = methodPath(method);
      if (method.methodKind === "unary") {
        const run = (call: ServerUnaryCall<Buffer, Buffer>, reply: sendUnaryData<Buffer>): void =>
          void this.unary(method, handler, call, reply);
        this.server.register(path, run, asIs, asIs, "unary");
      } else {
        const run = (call: Stream): void => void this.streaming(method, handler, call);
        this.server.register(path, run, asIs, asIs, method.methodKind === "server_streaming" ? "serverStream" : "bidi");
      }
    }
  }

  private async unary(
    method: DescMethod,
    handler: AnyHandler,
    call: ServerUnaryCall<Buffer, Buffer>,
    reply: sendUnaryData<Buffer>,
  ): Promise<void> {
    const ending = new AbortController();
    const cancel = (): void => ending.abort(CLIENT_LEFT);
    call.once("cancelled", cancel);
    try {
      const context = this.context(call, ending.signal);
      const response = await handler(parseRequest(method.input, call.request), context);
      reply(null, serialize(method.output, response as Sendable<DescMessage>));
    } catch (error) {
      reply(toStatus(this.report(method, error)));
    } finally {
      call.off("cancelled", cancel);
    }
  }

  private async streaming(method: DescMethod, handler: AnyHandler, call: Stream): Promise<void> {
    const { draining, maxStreams } = this.options;
    const ending = new AbortController();
    setMaxListeners(0, ending.signal);
    sendUncopied(call);
    call.once("cancelled", () => ending.abort(CLIENT_LEFT));
    // A read resumes elsewhere from its cursor. A publish first finishes what it has taken.
    const stopListening = onAbort("request" in call ? draining : undefined, () => ending.abort(draining.reason));
    try {
      if (++this.openStreams > maxStreams) {
        throw new BridgeError(
          "LIMIT_EXCEEDED",
          `${maxStreams} streaming calls are open. Add a replica or raise --max-streams.`,
        );
      }
      const context = this.context(call, ending.signal);
      const input =
        "request" in call ? parseRequest(method.input, call.request) : this.requests(method.input, call, ending.signal);
      for await (const response of handler(input, context) as AsyncIterable<Sendable<DescMessage>>) {
        await send(call, serialize(method.output, response), ending.signal);
      }
      call.end();
    } catch (error) {
      const failure = this.report(method, error);
      if (call.metadata.get(LATE_FAILURE_HEADER).length > 0) call.end(toLateFailure(failure));
      else call.emit("error", toStatus(failure));
    } finally {
      this.openStreams--;
      stopListening();
      ending.abort(CLIENT_LEFT);
    }
  }

  /** Node's own iterator would destroy the call on an early exit, before its status is sent. */
  private async *requests(
    schema: DescMessage,
    call: ServerDuplexStream<Buffer, Buffer>,
    signal: AbortSignal,
  ): AsyncIterable<unknown> {
    const { draining } = this.options;
    let wake = (): void => undefined;
    const listeners = [signal, draining].map((source) => onAbort(source, () => wake()));
    call.on("readable", () => wake()).on("end", () => wake());
    try {
      while (true) {
        signal.throwIfAborted();
        if (call.readableEnded) return;
        draining.throwIfAborted();
        const bytes: Buffer | null = call.read();
        if (bytes) yield parseRequest(schema, bytes);
        else await new Promise<void>((resolve) => (wake = resolve));
      }
    } finally {
      for (const stopListening of listeners) stopListening();
    }
  }

  private context(call: Stream | ServerUnaryCall<Buffer, Buffer>, signal: AbortSignal): Call {
    const { gate, advertise, draining } = this.options;
    draining.throwIfAborted();
    return { access: gate.admit(call), signal, replica: advertise ?? call.getHost() };
  }

  private report(method: DescMethod, cause: unknown): BridgeError {
    const error = asBridgeError(cause);
    if (error === CLIENT_LEFT) return error;
    const { metrics, log } = this.options;
    metrics.countError(error.reason);
    const fields = { rpc: method.name, reason: error.reason };
    // Describing a table is also how a client asks whether there is one.
    const routine = error.retryable || (method.name === "DescribeTable" && error.reason === "STREAM_NOT_FOUND");
    if (error.reason === "INTERNAL")
      log.error({ ...fields, stack: (error.cause as Error | undefined)?.stack }, error.message);
    else log[routine ? "debug" : "warn"](fields, error.message);
    return error;
  }
}

/** grpc-js would buffer writes without limit, so each waits until the connection has taken it. */
function send(call: Stream, bytes: Buffer, signal: AbortSignal): Promise<void> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const stopListening = onAbort(signal, () => reject(signal.reason));
    call.write(bytes, () => {
      stopListening();
      resolve();
    });
  });
}
