// What we need of cassandra-driver beyond its public interface. Check it against each new version.
import type { Socket } from "node:net";
import type { Transform } from "node:stream";
// @ts-expect-error It has no types.
import untyped from "cassandra-driver/lib/connection.js";

interface Connection {
  netClient: Socket;
  protocol: Transform;
  parser: Transform;
  bindSocketListeners(): void;
  clearAndInvokePending(): void;
}

/**
 * Nothing listens to the errors of the driver's parsers, so an answer that is not CQL would end the
 * process. And a server that hangs up during the handshake would be waited for until the time-out.
 */
export function watchSockets(): void {
  const prototype: Connection = untyped.prototype;
  const { bindSocketListeners } = prototype;
  prototype.bindSocketListeners = function (this: Connection): void {
    bindSocketListeners.call(this);
    const { netClient, protocol, parser } = this;
    for (const stream of [protocol, parser]) stream.on("error", () => netClient.destroy());
    netClient.once("close", () => {
      // The driver reuses a connection's object when it steps down to an older protocol.
      if (this.netClient === netClient) this.clearAndInvokePending();
    });
  };
}
