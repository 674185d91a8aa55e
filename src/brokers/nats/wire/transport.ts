import { createConnection, type Socket } from "node:net";
import type { TLSSocket } from "node:tls";
import type { ConnectionOptions, NatsConnection } from "nats";
import { NatsConnectionImpl, setTransportFactory } from "nats/lib/nats-base-client/internal_mod.js";
import { NodeTransport, nodeResolveHost } from "nats/lib/src/node_transport.js";
import { checkHost } from "../../../protocol/host-check.js";
import { type Frame, FrameReader } from "./frame-reader.js";

/** Every plain connection reads into this one buffer, since each chunk is used up before the next read. */
const INCOMING = Buffer.allocUnsafeSlow(256 * 1024);

/** The client library's socket, with the bridge's own subscriptions taken off it before the library sees them. */
export class FrameTransport extends NodeTransport {
  /** By subscription id. */
  readonly listeners = new Map<number, (frame: Frame) => void>();
  private host = "";

  override dial({ hostname: host, port }: { hostname: string; port: number }): Promise<Socket> {
    this.host = host;
    return new Promise((resolve, reject) => {
      const callback = (length: number): boolean => {
        const chunk = INCOMING.subarray(0, length);
        // Until it is connected, the library reads and keeps the chunks itself.
        socket.emit("data", this.connected ? chunk : Buffer.from(chunk));
        return true;
      };
      const socket = createConnection({ host, port, noDelay: true, onread: { buffer: INCOMING, callback } });
      socket.on("error", reject).once("connect", () => resolve(socket));
    });
  }

  /**
   * The library tells Node a server's name, but not an IP address, and Node then checks the certificate against
   * "localhost". This also runs when only the server asks for TLS.
   */
  override startTLS(): Promise<TLSSocket> {
    const tls = { ...this.options.tls, host: this.host, checkServerIdentity: checkHost };
    this.options = { ...this.options, tls };
    return super.startTLS();
  }

  override setupHandlers(): void {
    super.setupHandlers();
    const { socket, listeners } = this;
    const reader = new FrameReader({
      message(frame) {
        const listener = listeners.get(frame.sid);
        listener?.(frame);
        return listener !== undefined;
      },
      other: (bytes) => {
        this.yields.push(Buffer.from(bytes));
        this.signal.resolve();
      },
    });
    const read = (chunk: Buffer): void => {
      try {
        if (!socket.destroyed) reader.push(chunk);
      } catch (error) {
        socket.destroy(error as Error);
      }
    };
    socket.removeAllListeners("data").on("data", read);
    for (const greeting of this.yields.splice(0)) read(Buffer.from(greeting));
  }
}

/** As the library's `connect`, on a FrameTransport. */
export function connect(options: ConnectionOptions): Promise<NatsConnection> {
  setTransportFactory({ factory: () => new FrameTransport(), dnsResolveFn: nodeResolveHost });
  return NatsConnectionImpl.connect(options);
}
