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

/** As `proxyTo`, and `before` may hold each chunk that the client sends, to act just ahead of it. `edit` may change it. */
export function tapTo(port, before, edit = (text) => text) {
  return serve((socket) => {
    const upstream = dial(port, "127.0.0.1").on("error", () => socket.destroy());
    upstream.setNoDelay().pipe(socket.setNoDelay().on("close", () => upstream.destroy()));
    let passed = Promise.resolve();
    socket.on("data", (chunk) => {
      const text = chunk.toString("latin1");
      passed = passed.then(() => before(text)).then(() => upstream.write(edit(text), "latin1"));
    });
  });
}
