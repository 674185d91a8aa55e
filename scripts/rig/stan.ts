import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Child, run, scratchFolder } from "./child.js";
import { freePort } from "./ports.js";
import { cached } from "./tools.js";

const VERSION = "0.25.6";

/** The path of the last nats-streaming-server, built with Go first if need be. */
export async function stanServerBinary(): Promise<string> {
  const folder = await cached(`nats-streaming-server-${VERSION}`, (draft) =>
    run("go", ["install", `github.com/nats-io/nats-streaming-server@v${VERSION}`], { env: { GOBIN: draft } }),
  );
  return join(folder, "nats-streaming-server");
}

export interface StanOptions {
  clusterId: string;
  /** Default: a NATS server of its own, without JetStream. */
  natsUrl?: string;
  store?: "memory" | "file";
  /** Lines for the store_limits block. */
  limits?: string;
  /** It serves only the channels that `limits` names. */
  partitioned?: boolean;
}

/** A real nats-streaming-server on loopback, which can be killed and started again on the same ports and data. */
export class StanServer {
  child!: Child;

  private constructor(
    private readonly binary: string,
    private readonly args: readonly string[],
    readonly url: string,
    private readonly monitorPort: number,
  ) {}

  static async start(options: StanOptions): Promise<StanServer> {
    const { clusterId, natsUrl, store = "memory", limits = "", partitioned = false } = options;
    const [folder, port, monitorPort] = [scratchFolder(), await freePort(), await freePort()];
    const config = join(folder, "stan.conf");
    writeFileSync(config, `streaming { partitioning: ${partitioned}, store_limits {\n${limits}\n} }\n`);
    const args = [
      ...["-sc", config, "-cid", clusterId, "-a", "127.0.0.1", "-m", `${monitorPort}`],
      ...(natsUrl ? ["-ns", natsUrl] : ["-p", `${port}`]),
      ...(store === "file" ? ["-st", "file", "-dir", join(folder, "data"), "-file_sync=false"] : []),
    ];
    const server = new StanServer(await stanServerBinary(), args, natsUrl ?? `nats://127.0.0.1:${port}`, monitorPort);
    await server.restart();
    return server;
  }

  /** With `natsUrl`, it comes back behind that NATS server. */
  async restart(natsUrl?: string): Promise<void> {
    await this.child?.kill();
    this.child = new Child(this.binary, [...this.args, ...(natsUrl ? ["-ns", natsUrl] : [])]);
    await this.child.waitFor(/Streaming Server is ready/, 120_000);
  }

  /** One of its monitoring pages, such as "clientsz". */
  async monitor(page: string): Promise<unknown> {
    return (await fetch(`http://127.0.0.1:${this.monitorPort}/streaming/${page}`)).json();
  }
}
