import { once } from "node:events";
import { createServer, connect as dial } from "node:net";
import { onTestFinished } from "vitest";

/** A TCP server on loopback that ends with the test. */
export async function serve(onSocket) {
  const sockets = new Set();
  const server = createServer((socket) => {
    sockets.add(socket.on("error", () => undefined));
    onSocket(socket);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const cut = () => {
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(() => {
    server.close();
    cut();
  });
  const { port } = server.address();
  return { port, url: `127.0.0.1:${port}`, cut, close: () => server.close() };
}

export function proxyTo(port) {
  return serve((socket) => {
    const upstream = dial(port, "127.0.0.1").on("error", () => socket.destroy());
    socket
      .on("close", () => upstream.destroy())
      .pipe(upstream)
      .pipe(socket);
  });
}
