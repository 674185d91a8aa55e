import { Child, run } from "./child.js";
import { pipInstall } from "./tools.js";

/** A network namespace, whose only link leads to its twin. */
export interface Host {
  address: string;
  /** Runs the command that follows there. */
  enter: string[];
}

/** From the block for documentation. Neither namespace has a route to anything else. */
const ADDRESSES = ["192.0.2.1", "192.0.2.2"];

const SET_UP = `import sys
from pyroute2 import IPRoute
address, peer = sys.argv[1:]
with IPRoute() as ip:
    if peer:
        ip.link("add", ifname="link0", kind="veth", peer={"ifname": "link0", "net_ns_pid": int(peer)})
    link = ip.link_lookup(ifname="link0")[0]
    ip.addr("add", index=link, address=address, prefixlen=24)
    for index in (1, link):
        ip.link("set", index=index, state="up")`;

export function netlinkClient(): Promise<string> {
  return pipInstall("pyroute2", "0.9.5");
}

/** Two hosts on a link of their own, in a user namespace, so that it takes no rights. They end with the other children. */
export async function startTwoHosts(): Promise<[Host, Host]> {
  const hold = async ([command, ...args]: string[]): Promise<string> => {
    const holder = new Child(command, [...args, "--net", "sh", "-c", "echo ready; exec cat"]);
    await holder.waitFor(/ready/);
    return String(holder.pid);
  };
  const enter = (pid: string): string[] => ["nsenter", "--target", pid, "--user", "--preserve-credentials", "--net"];
  const first = await hold(["unshare", "--map-root-user"]);
  const second = await hold([...enter(first), "unshare"]);
  const env = { PYTHONPATH: await netlinkClient() };
  for (const [i, pid] of [first, second].entries())
    await run("nsenter", [...enter(pid).slice(1), "python3", "-c", SET_UP, ADDRESSES[i], i === 0 ? second : ""], {
      env,
    });
  return [
    { address: ADDRESSES[0], enter: enter(first) },
    { address: ADDRESSES[1], enter: enter(second) },
  ];
}
