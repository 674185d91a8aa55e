import type { Http2Server } from "node:http2";
import { Server, type ServerOptions } from "@grpc/grpc-js";

/** What a client may send, to a call or a connection, before it hears back. HTTP/2's default is 64 KiB. */
const WINDOW_BYTES = { call: 4 * 1024 * 1024, connection: 16 * 1024 * 1024 };

interface Internals {
  createHttp2Server(credentials: unknown): Http2Server;
}

/**
 * A gRPC server whose uploads are not held to 64 KiB a round trip. grpc-js has no option for that, so
 * this reaches for its HTTP/2 servers, which is why package.json pins its version.
 */
export function createWideServer(options: ServerOptions): Server {
  const server = new Server(options);
  const internals = server as unknown as Internals;
  const create = internals.createHttp2Server.bind(server);
  internals.createHttp2Server = (credentials) => {
    const listener = create(credentials);
    listener.updateSettings({ initialWindowSize: WINDOW_BYTES.call });
    return listener.on("session", (session) => session.setLocalWindowSize(WINDOW_BYTES.connection));
  };
  return server;
}
