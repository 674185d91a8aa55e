import { renameSync, rmSync } from "node:fs";
import { join } from "node:path";
import { installServer } from "../../src/embedded/install.js";
import { run } from "./child.js";
import { unpackDebian } from "./debian.js";
import { cached } from "./tools.js";

/** Every line of nats-server that the bridge supports. */
export const NATS_VERSIONS = ["current", "2.11", "2.10", "2.9"] as const;

export type NatsVersion = (typeof NATS_VERSIONS)[number];

const RELEASES = { current: undefined, "2.11": "2.11.11", "2.10": "2.10.26" };

/** The path of a nats-server, installed first if need be. */
export function natsServer(version: NatsVersion = "current"): Promise<string> {
  return version === "2.9" ? oldest() : installServer(console.error, RELEASES[version]);
}

/** Debian 12's nats-server 2.9, unpacked without root; elsewhere the last 2.9, built with Go. */
async function oldest(): Promise<string> {
  if (process.env.NATS_SERVER_29_BIN) return process.env.NATS_SERVER_29_BIN;
  const folder = await cached("nats-server-2.9", async (draft) => {
    try {
      await fromDebian(draft);
    } catch (debian) {
      await run("go", ["install", "github.com/nats-io/nats-server/v2@v2.9.25"], { env: { GOBIN: draft } }).catch(
        (go) => {
          throw new Error(`Cannot get nats-server 2.9. Set NATS_SERVER_29_BIN to one.\n${debian}\n${go}`);
        },
      );
    }
  });
  return join(folder, "nats-server");
}

async function fromDebian(folder: string): Promise<void> {
  const files = join(folder, "files");
  const [archive] = await unpackDebian(files, ["nats-server"]);
  if (!archive.startsWith("nats-server_2.9.")) throw new Error("This system's package is not version 2.9.");
  renameSync(join(files, "usr/sbin/nats-server"), join(folder, "nats-server"));
  rmSync(files, { recursive: true });
}
