// Passes connections on to a port on loopback, holding every chunk for half a round trip. It prints its own port.
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

const [port, roundTripMs] = process.argv.slice(2).map(Number);

/** It needs no limit of its own, because HTTP/2's windows bound what is on the way. */
function relay(from: Socket, to: Socket): void {
  const later = (step: () => void): void => void setTimeout(step, roundTripMs / 2);
  from.setNoDelay();
  from.on("data", (chunk) => later(() => to.write(chunk)));
  from.on("close", () => later(() => to.destroy())).on("error", () => undefined);
}

const server = createServer((near) => {
  const far = connect(port, "127.0.0.1");
  relay(near, far);
  relay(far, near);
}).listen(0, "127.0.0.1", () => console.log(`port ${(server.address() as AddressInfo).port}`));
