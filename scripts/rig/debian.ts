import { mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { run } from "./child.js";

/** Unpacks Debian's packages into a folder, without root and without installing them. Returns their files' names. */
export async function unpackDebian(folder: string, packages: readonly string[]): Promise<string[]> {
  const apt = join(folder, "apt");
  mkdirSync(join(apt, "lists/partial"), { recursive: true });
  const options = ["-o", `Dir::State::lists=${apt}/lists`, "-o", `Dir::Cache=${apt}`, "-o", "Debug::NoLocking=1"];
  await run("apt-get", [...options, "update"]);
  await run("apt-get", [...options, "download", ...packages], { cwd: apt });
  const archives = readdirSync(apt).filter((name) => name.endsWith(".deb"));
  for (const archive of archives) await run("dpkg-deb", ["--extract", join(apt, archive), folder]);
  rmSync(apt, { recursive: true });
  return archives;
}
