// What grpc-js has no option for. That this file reaches behind its interface is why package.json pins the version.
import type { Http2Server, ServerHttp2Stream } from "node:http2";
import { Server, type ServerOptions } from "@grpc/grpc-js";

/** What a client may send, to a call or a connection, before it hears back. HTTP/2's default is 64 KiB. */
const WINDOW_BYTES = { call: 4 * 1024 * 1024, connection: 16 * 1024 * 1024 };
/** Below this, a copy is cheaper than a second write. */
const LARGE_BYTES = 16 * 1024;

interface ServerInternals {
  createHttp2Server(credentials: unknown): Http2Server;
}

interface CallInternals {
  call: { stream: ServerHttp2Stream; serializeMessage(message: Buffer): Buffer; maybeSendMetadata(): void };
}

/** A gRPC server whose uploads are not held to 64 KiB a round trip. */
export function createWideServer(options: ServerOptions): Server {
  const server = new Server(options);
  const internals = server as unknown as ServerInternals;
  const create = internals.createHttp2Server.bind(server);
  internals.createHttp2Server = (credentials) => {
    const listener = create(credentials);
    listener.updateSettings({ initialWindowSize: WINDOW_BYTES.call });
    return listener.on("session", (session) => session.setLocalWindowSize(WINDOW_BYTES.connection));
  };
  return server;
}

/**
 * grpc-js copies each response to put its length in front, and collecting those copies costs more than
 * making the responses. After this, a call's response must stay unchanged until its write has called back.
 */
export function sendUncopied(streamingCall: object): void {
  const { call } = streamingCall as CallInternals;
  const copy = call.serializeMessage.bind(call);
  call.serializeMessage = (message) => {
    if (message.length < LARGE_BYTES) return copy(message);
    const prefix = Buffer.alloc(5);
    prefix.writeUInt32BE(message.length, 1);
    call.maybeSendMetadata();
    call.stream.cork();
    call.stream.write(prefix);
    process.nextTick(() => call.stream.uncork());
    return message;
  };
}
