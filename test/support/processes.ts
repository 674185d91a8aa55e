import { execFileSync, spawnSync } from "node:child_process";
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
  const columns = ["pid", "ppid", "pgid", "stat", "args"].flatMap((name) => ["-o", `${name}=`]);
  return execFileSync("ps", ["-A", "-ww", ...columns], { encoding: "utf8", maxBuffer: 2 ** 26 })
    .split("\n")
    .map((line) => line.trim().split(/\s+/))
    .filter(([, , group, state]) => Number(group) === child.pid && !state.startsWith("Z"))
    .map(([pid, parent, , , ...words]) => ({ pid: Number(pid), parent: Number(parent), command: words.join(" ") }));
}

export function sidecarsOf(child) {
  return processesOf(child).filter(({ command }) => command.endsWith("sidecar.mjs"));
}

/** The addresses on which a process listens. Linux may lack lsof, which also cannot see into a network namespace. */
export function listenersOf(pid) {
  return process.platform === "linux" ? listenersInProc(pid) : listenersByLsof(pid);
}

export function listenersByLsof(pid) {
  const { stdout, error } = spawnSync("lsof", ["-nP", "-a", "-p", String(pid), "-iTCP", "-sTCP:LISTEN", "-Fn"]);
  if (error) throw error;
  return [...String(stdout).matchAll(/^n(.*):(\d+)$/gm)].map(([, host, port]) => ({ host, port: Number(port) }));
}

/** IPv6 addresses are in hex. */
function listenersInProc(pid) {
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
