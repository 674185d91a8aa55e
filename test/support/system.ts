import { setMaxListeners } from "node:events";
import { readFileSync } from "node:fs";
import { fromBinary } from "@bufbuild/protobuf";
import { headers as natsHeaders } from "nats";
import { afterAll, beforeAll, expect, onTestFinished } from "vitest";
import { BridgeProcess } from "../../scripts/rig/bridge.js";
import { Child } from "../../scripts/rig/child.js";
import { NatsServer } from "../../scripts/rig/nats.js";
import { CLI } from "../../scripts/rig/tools.js";
import { currentTier } from "../../scripts/tier.js";
import { connect } from "../../src/client/index.js";
import { Transport } from "../../src/client/transport.js";
import { serialize } from "../../src/protocol/method.js";

export const SERVERS = currentTier().natsVersions;

let streams = 0;

/** A nats-server, a bridge in front of it, and clients of both. */
class System {
  static async start(options = {}) {
    return new System().open(options);
  }

  async open({ flags = [], login = {}, bridgeOptions, nats, ...natsOptions }) {
    this.nats = nats ?? (await NatsServer.start({ config: "max_payload: 8MB", ...natsOptions }));
    this.bridge = await BridgeProcess.start(["--nats", this.nats.url, ...flags], bridgeOptions);
    return this.attach(await this.nats.connect(login));
  }

  async attach(nc) {
    this.nc = nc;
    this.jsm = await nc.jetstreamManager({ checkAPI: false });
    this.sdk = connect(this.bridge.address);
    this.rpc = rawClient(this.bridge.address);
    return this;
  }

  async close() {
    this.sdk?.close();
    this.rpc?.close();
    await this.nc?.close();
    await this.bridge?.child.kill();
    await this.nats?.child.kill();
  }

  /** Another bridge in front of the same server, with its clients. It ends with the test. */
  async replica(...flags) {
    const bridge = await BridgeProcess.start(["--nats", this.nats.url, ...flags]);
    const [sdk, rpc] = [connect(bridge.address), rawClient(bridge.address)];
    onTestFinished(() => {
      sdk.close();
      rpc.close();
      return bridge.child.kill();
    });
    return { bridge, sdk, rpc };
  }

  /** A new stream named S1, S2…, which takes the subjects under its own name. */
  async stream(config = {}) {
    const name = config.name ?? `S${++streams}`;
    await this.jsm.streams.add({ name, subjects: [`${name}.>`], ...config });
    return name;
  }

  /** Stores `count` messages directly. By default message i has the subject NAME.(i % 10) and i as its text. */
  async fill(stream, count, { from = 1, subject = (i) => `${stream}.${i % 10}`, payload = String, headers } = {}) {
    for (let i = from; i < from + count; i++) {
      const options = { headers: headers && toHeaders(headers(i)), timeout: 30_000 };
      if (i % 500 === 0 || i === from + count - 1) await this.nc.request(subject(i), payload(i), options);
      else this.nc.publish(subject(i), payload(i), options);
    }
  }

  /** A new stream with `count` messages. `config` is the stream's, and the other options are those of `fill`. */
  async filled(count, { config, ...options } = {}) {
    const stream = await this.stream(config);
    await this.fill(stream, count, options);
    return stream;
  }

  /** Restarts NATS, and waits until this system's own client is back. */
  async restartNats(how = "stop") {
    const reconnected = (async () => {
      for await (const { type } of this.nc.status()) if (type === "reconnect") return;
    })();
    await this.nats.child[how]();
    await this.nats.restart();
    await reconnected;
  }

  async state(stream) {
    return (await this.jsm.streams.info(stream)).state;
  }

  consumer(stream, durable) {
    return this.jsm.consumers.info(stream, durable);
  }

  /** Every message of a stream as text, through the SDK. */
  async texts(stream, options = {}) {
    return (await collect(this.sdk.read({ stream, codec: "string", ...options }))).map(({ value }) => value);
  }

  cli(args, input) {
    return cli([...args, "--bridge", this.bridge.address], input);
  }
}

/** One System for the enclosing suite. */
export function useSystem(options = {}) {
  const system = new System();
  beforeAll(() => system.open(options));
  afterAll(() => system.close());
  return system;
}

/** Runs `body` with a System of its own. */
export async function withSystem(options, body) {
  const system = await System.start(options);
  try {
    await body(system);
  } finally {
    await system.close();
  }
}

/** Calls RPCs once, with no retry or routing, and decodes with the generated code. */
export function rawClient(address, options = {}) {
  const transport = new Transport([address], options);
  const signal = new AbortController().signal;
  setMaxListeners(0, signal);
  return {
    call: (method, request) => transport.unaryAt(address, method, request, signal),
    async *stream(method, first, ...requests) {
      const exchange = await transport.open(address, method, first, signal);
      for (const request of requests) exchange.write(serialize(method.input, request));
      exchange.end();
      for await (const response of exchange.responses) yield fromBinary(method.output, response);
    },
    close: () => transport.close(),
  };
}

export async function cli(args, input = "", options = {}) {
  const child = new Child(process.execPath, [CLI, ...args], options);
  child.process.stdin.end(input);
  const code = await child.exited;
  return { code, stdout: child.stdout, stderr: child.stderr };
}

export async function collect(batches) {
  const messages = [];
  for await (const batch of batches) for (const message of batch.messages) messages.push(message);
  return messages;
}

/** Starts a subscription in the background. `ready` resolves once it is in place. */
export function listen(sdk, options) {
  const stopping = new AbortController();
  const listener = { values: [], messages: [], lost: 0 };
  listener.ready = new Promise((onReady, fail) => {
    listener.done = (async () => {
      for await (const batch of sdk.subscribe({ codec: "string", ...options, onReady, signal: stopping.signal })) {
        listener.lost += batch.lost;
        for (const message of batch.messages) {
          listener.messages.push(message);
          listener.values.push(message.value);
        }
      }
    })().catch((error) => {
      if (error !== stopping.signal.reason) throw error;
    });
    listener.done.catch(fail);
  });
  listener.stop = () => {
    stopping.abort();
    return listener.done;
  };
  return listener;
}

export async function expectFailure(work, reason, message = /./) {
  const error = await (Symbol.asyncIterator in work ? collect(work) : work).then(
    () => undefined,
    (thrown) => thrown,
  );
  expect({ reason: error?.reason, message: error?.message }).toEqual({
    reason,
    message: expect.stringMatching(message),
  });
  return error;
}

/** The whole numbers from `first` to `last`. */
export function range(first, last) {
  return Array.from({ length: last - first + 1 }, (_, i) => first + i);
}

export function sorted(values) {
  return values.map(Number).sort((a, b) => a - b);
}

export function fixture(name) {
  return JSON.parse(readFileSync(new URL(`../fixtures/${name}`, import.meta.url), "utf8"));
}

export function jsonLines(text) {
  return text
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}

/** Headers exactly as written, even ones that the client library would refuse. */
export function rawHeaders(...lines) {
  return { encode: () => Buffer.from(`NATS/1.0\r\n${lines.map((line) => `${line}\r\n`).join("")}\r\n`) };
}

function toHeaders(values) {
  const headers = natsHeaders();
  for (const [name, value] of Object.entries(values)) headers.append(name, value);
  return headers;
}
