import { existsSync, readdirSync, readFileSync, readlinkSync, symlinkSync } from "node:fs";
import { delimiter, join } from "node:path";
import { scratchFolder } from "../../scripts/rig/child.js";

function orNothing(read) {
  try {
    return read();
  } catch {
    return [];
  }
}

/** The live processes in the group that a Child leads. */
export function processesOf(child) {
  return readdirSync("/proc").flatMap((pid) =>
    orNothing(() => {
      const [state, parent, group] = readFileSync(`/proc/${pid}/stat`, "utf8").split(") ").at(-1).split(" ");
      if (Number(group) !== child.pid || state === "Z" || !/^\d+$/.test(pid)) return [];
      return { pid: Number(pid), parent: Number(parent), command: readFileSync(`/proc/${pid}/cmdline`, "utf8") };
    }),
  );
}

export function sidecarsOf(child) {
  return processesOf(child).filter(({ command }) => command.endsWith("sidecar.mjs\0"));
}

/** The IPv4 addresses, or IPv6 ones in hex, on which a process listens. */
export function listenersOf(pid) {
  const sockets = readdirSync(`/proc/${pid}/fd`).flatMap((fd) =>
    orNothing(() => readlinkSync(`/proc/${pid}/fd/${fd}`)),
  );
  const lines = ["tcp", "tcp6"].flatMap((table) =>
    orNothing(() => readFileSync(`/proc/${pid}/net/${table}`, "utf8").split("\n")),
  );
  return lines
    .map((line) => line.trim().split(/\s+/))
    .filter((cells) => cells[3] === "0A" && sockets.includes(`socket:[${cells[9]}]`))
    .map((cells) => cells[1].split(":"))
    .map(([host, port]) => ({
      host: host.length === 8 ? Buffer.from(host, "hex").reverse().join(".") : host,
      port: Number.parseInt(port, 16),
    }));
}

/** A PATH with every command of this one but Node's, Maven and nats-server. */
export function barePath() {
  const folder = scratchFolder();
  for (const from of process.env.PATH.split(delimiter).filter((path) => path.startsWith("/") && existsSync(path))) {
    for (const name of readdirSync(from).filter((name) => !/^(node|nodejs|npm|npx|mvn|nats-.*)$/.test(name)))
      orNothing(() => symlinkSync(join(from, name), join(folder, name)));
  }
  return folder;
}
