import { mkdtempSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as delay } from "node:timers/promises";
import { nanos, RetentionPolicy } from "nats";
import { BridgeProcess } from "../rig/bridge.js";
import { type Child, run, scratchFolder } from "../rig/child.js";
import { type NatsServer, startCluster } from "../rig/nats.js";
import type { NatsVersion } from "../rig/nats-versions.js";
import { submit } from "../rig/spark.js";
import { until } from "../rig/until.js";
import type { Random } from "./random.js";

export const VICTIMS = ["nats", "bridge", "executor", "driver"] as const;

export type Victim = (typeof VICTIMS)[number];

/** Three NATS nodes, two bridges, and a Spark job with two executors in JVMs of their own. */
export class SoakSystem {
  /** Why the job ended, each time that it did so without being killed. */
  readonly jobFailures: string[] = [];
  private readonly jobs: Child[] = [];
  private readonly struck: Child[] = [];
  /** The job's checkpoints and output. */
  readonly folder = scratchFolder();

  private constructor(
    private readonly nodes: NatsServer[],
    private readonly bridges: BridgeProcess[],
  ) {}

  static async start(version: NatsVersion): Promise<SoakSystem> {
    const nodes = await startCluster({ version });
    const nc = await nodes[0].connect();
    const { streams } = await nc.jetstreamManager();
    for (const name of ["IN", "LOG", "WORK"]) {
      const retention = name === "WORK" ? RetentionPolicy.Workqueue : RetentionPolicy.Limits;
      const config = { name, retention, subjects: [name], num_replicas: 3, duplicate_window: nanos(10 * 60_000) };
      await until(() => streams.add(config).catch(() => undefined), `stream ${name}`);
    }
    await nc.close();
    const flags = ["--nats", nodes.map(({ url }) => url).join(), "--queue-expiry", "15s"];
    const system = new SoakSystem(nodes, [await BridgeProcess.start(flags), await BridgeProcess.start(flags)]);
    await system.startJob();
    return system;
  }

  private get job(): Child {
    return this.jobs[this.jobs.length - 1];
  }

  get addresses(): string {
    return this.bridges.map(({ address }) => address).join();
  }

  /** Each time that a durable gave up its order, and why. */
  get orderWarnings(): string[] {
    return this.jobs.flatMap(({ stderr }) => stderr.match(/.*(has other readers|Newer ones come first).*/g) ?? []);
  }

  /** Writes each process's log to a folder that outlives the run, and returns that. */
  saveLogs(): string {
    const folder = mkdtempSync(join(tmpdir(), "soak-logs-"));
    const servers = [...this.struck, ...[...this.nodes, ...this.bridges].map(({ child }) => child)];
    for (const [kind, children] of Object.entries({ job: this.jobs, server: servers }))
      for (const [i, { stderr }] of children.entries()) writeFileSync(join(folder, `${kind}-${i}.log`), stderr);
    return folder;
  }

  /** Kills one process with SIGKILL, and has it started again. Returns false if there was none to kill. */
  async strike(victim: Victim, random: Random): Promise<boolean> {
    if (victim === "driver") {
      await this.job.kill();
      await this.startJob();
    } else if (victim === "executor") {
      // Only the job's own process group is searched. Spark's worker starts a new executor.
      const pids = await run("pgrep", ["-g", String(this.job.pid), "-f", "CoarseGrainedExecutorBackend"]).catch(
        () => "",
      );
      if (pids === "") return false;
      process.kill(Number(random.pick(pids.trim().split("\n"))), "SIGKILL");
    } else {
      const server = random.pick<NatsServer | BridgeProcess>(victim === "nats" ? this.nodes : this.bridges);
      this.struck.push(server.child);
      await server.child.kill();
      await delay(random.between(0, 4000));
      await server.restart();
    }
    return true;
  }

  /** Does what a scheduler would for a job that has failed. */
  async supervise(): Promise<void> {
    const stopped = [...this.nodes, ...this.bridges].find(({ child }) => !child.alive);
    if (stopped) throw new Error(`A server ended by itself:\n${stopped.child.stderr.slice(-3000)}`);
    if (this.job.alive) return;
    const output = this.job.stdout + this.job.stderr;
    this.jobFailures.push(/StreamingQueryException.*/.exec(output)?.[0].slice(0, 600) ?? output.slice(-600));
    await this.startJob();
  }

  private async startJob(): Promise<void> {
    const conf = { "spark.nats.bridge": this.addresses, "spark.deploy.maxExecutorRetries": "-1" };
    const job = await submit("4", ["scripts/soak/job.py", this.folder], {
      master: "local-cluster[2,1,1024]",
      conf,
    });
    this.jobs.push(job);
    await until(() => !job.alive || job.stdout.includes("The queries have started"), "the job to start", 180_000);
  }
}
