import { once } from "node:events";
import rhea from "rhea";
import { afterAll, beforeAll } from "vitest";
import { startArtemis } from "../../scripts/rig/artemis.js";
import { BridgeProcess } from "../../scripts/rig/bridge.js";
import { connect } from "../../src/client/index.js";
import { serve } from "./tcp.js";

let addresses = 0;

/** Artemis, and a bridge that has no NATS and may reach any loopback peer, for the enclosing suite. */
export function useAmqp({ flags = [], keyStore } = {}) {
  const system = {
    /** A new address that holds the messages, given as rhea takes them. */
    async filled(messages, address = `q${++addresses}`) {
      const connection = rhea.create_container().connect({ host: "127.0.0.1", port: system.artemis.port });
      const sender = connection.open_sender(address);
      await new Promise((done) => {
        let [sent, accepted] = [0, 0];
        sender.on("sendable", () => {
          while (sender.sendable() && sent < messages.length) sender.send(messages[sent++]);
          if (messages.length === 0) done();
        });
        sender.on("accepted", () => ++accepted === messages.length && done());
      });
      connection.close();
      await once(connection, "connection_close");
      return address;
    },
  };
  beforeAll(async () => {
    system.artemis = await startArtemis(keyStore);
    const url = `amqp://127.0.0.1:${system.artemis.port}`;
    system.bridge = await BridgeProcess.start(["--amqp", url, "--allow-target", "127.0.0.1:*", ...flags]);
    system.sdk = connect(system.bridge.address);
  });
  afterAll(() => system.sdk?.close());
  return system;
}

export function texts(values) {
  return values.map((value) => ({ body: String(value) }));
}

/** A plain AMQP peer with no broker behind it, which handles rhea's events as given. */
export function plainPeer(handlers, options = {}) {
  const container = rhea.create_container();
  for (const event of ["disconnected", "protocol_error"]) container.on(event, () => undefined);
  for (const [event, handler] of Object.entries(handlers)) container.on(event, handler);
  return serve((socket) => container.create_connection(options).accept(socket));
}
