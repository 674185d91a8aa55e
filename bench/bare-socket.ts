import { connect } from "node:net";
import { type Data, DURABLE } from "./stage.js";

/** Two pulls stay far below the 64 MiB at which the server drops a slow reader. */
const PULL_BYTES = 8 * 1024 * 1024;
const [LF, SPACE, M] = [10, 32, 77];

/** Pulls from a consumer and counts the messages, decoding nothing: the most that any Node client could read. */
export function countOnSocket(port: number, { stream, bytes: size, messages: total }: Data): Promise<number> {
  const batch = Math.min(10_000, PULL_BYTES / size);
  const socket = connect(port, "127.0.0.1");
  let [count, asked, skip] = [0, 0, 0];
  let partial: Buffer | undefined;
  const pull = (): void => {
    for (; asked - count <= batch && asked < total; asked += batch) {
      const request = JSON.stringify({ batch: Math.min(batch, total - asked), expires: 30e9 });
      socket.write(`PUB $JS.API.CONSUMER.MSG.NEXT.${stream}.${DURABLE} in ${request.length}\r\n${request}\r\n`);
    }
  };
  const scan = (chunk: Buffer): void => {
    const bytes = partial ? Buffer.concat([partial, chunk]) : chunk;
    let at = skip;
    for (let end = bytes.indexOf(LF, at); end >= 0; end = bytes.indexOf(LF, at)) {
      const isMessage = bytes[at] === M;
      if (bytes[at] === 80) socket.write("PONG\r\n");
      at = end + 1;
      if (!isMessage) continue;
      for (let i = end - 2, scale = 1; bytes[i] !== SPACE; i--, scale *= 10) at += (bytes[i] - 48) * scale;
      at += 2;
      count++;
    }
    skip = Math.max(0, at - bytes.length);
    partial = at < bytes.length ? bytes.subarray(at) : undefined;
  };
  return new Promise<number>((resolve, reject) => {
    socket.on("close", () => resolve(count)).on("error", reject);
    socket.write('CONNECT {"verbose":false}\r\nSUB in 1\r\n');
    pull();
    socket.on("data", (chunk: Buffer) => {
      scan(chunk);
      if (count >= total) resolve(count);
      else pull();
    });
  }).finally(() => socket.destroy());
}
