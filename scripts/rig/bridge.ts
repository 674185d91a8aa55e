import { Child, type ChildOptions } from "./child.js";
import { freePort } from "./ports.js";
import { CLI } from "./tools.js";

export interface BridgeOptions extends ChildOptions {
  nodeFlags?: string[];
  /** Another build of the command than this checkout's. */
  cli?: string;
}

/** The built `serve` command, which can be killed and started again on the same ports. */
export class BridgeProcess {
  child!: Child;

  private constructor(
    readonly address: string,
    readonly http: string,
    private readonly flags: readonly string[],
    private readonly options: BridgeOptions,
  ) {}

  static async start(flags: readonly string[], options: BridgeOptions = {}): Promise<BridgeProcess> {
    const bridge = new BridgeProcess(`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`, flags, options);
    await bridge.restart();
    return bridge;
  }

  async restart(): Promise<void> {
    await this.child?.kill();
    const serve = [this.options.cli ?? CLI, "serve", "--listen", this.address, "--http", this.http, ...this.flags];
    this.child = new Child(process.execPath, [...(this.options.nodeFlags ?? []), ...serve], this.options);
    await this.child.waitFor(/Listening/, 600_000);
  }

  /** One sample, such as `natsbridge_pool_connections{broker="nats"}`. 0 if it is not there yet. */
  async metric(sample: string): Promise<number> {
    const lines = (await (await fetch(`http://${this.http}/metrics`)).text()).split("\n");
    return Number(lines.find((line) => line.startsWith(`${sample} `))?.slice(sample.length) ?? 0);
  }
}
