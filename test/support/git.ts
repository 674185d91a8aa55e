import { cpSync } from "node:fs";
import { join } from "node:path";
import { run } from "../../scripts/rig/child.js";
import { ROOT } from "../../scripts/rig/tools.js";

/** Makes a folder a repository with one commit of the work tree's files, and returns their names. It needs no git history. */
export async function copyWorkTree(folder) {
  await run("git", ["init"], { cwd: folder });
  const listing = [
    "--git-dir",
    join(folder, ".git"),
    "--work-tree",
    ROOT,
    "ls-files",
    "--others",
    "--exclude-standard",
  ];
  // The ignored folder may be a link, which git's pattern for folders does not match.
  const files = (await run("git", [...listing, "--exclude=node_modules"], { cwd: ROOT })).trim().split("\n");
  for (const file of files) cpSync(join(ROOT, file), join(folder, file));
  await commitAll(folder);
  return files;
}

export async function commitAll(cwd) {
  const identity = ["-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"];
  await run("git", ["add", "."], { cwd });
  await run("git", [...identity, "commit", "--no-verify", "-m", "Copy"], { cwd });
}
