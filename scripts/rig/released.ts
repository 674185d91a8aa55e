import { spawnSync } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { run } from "./child.js";
import { cached, ROOT } from "./tools.js";

/** The commits that count as released. */
const RELEASES = ["9e3fe063a26ee9a763fe43f8819bf85d60a17200", "040e4c9a0cbba874a9051d5740c8a3ecb4e0b1d8"];

export interface Release {
  cli: string;
  sdk: string;
  jar: string;
}

/** The releases that this checkout's history holds. A source archive has none. */
export function releasesAtHand(): string[] {
  return RELEASES.filter((commit) => spawnSync("git", ["cat-file", "-e", commit], { cwd: ROOT }).status === 0);
}

/** Builds a release from its own sources and lock file, once. */
export async function buildRelease(commit: string): Promise<Release> {
  const cli = "dist/src/cli/main.js";
  const folder = await cached(`release-${commit.slice(0, 12)}`, async (cwd) => {
    const archive = join(cwd, "sources.tar");
    await run("git", ["archive", "--output", archive, commit], { cwd: ROOT });
    await run("tar", ["-xf", archive], { cwd });
    rmSync(archive);
    await run("npm", ["ci", "--no-audit", "--prefer-offline"], { cwd });
    await run(process.execPath, [cli, "jar"], { cwd });
  });
  return {
    cli: join(folder, cli),
    sdk: join(folder, "dist/src/client/index.js"),
    jar: join(folder, "spark/target/nats-spark-bridge.jar"),
  };
}
