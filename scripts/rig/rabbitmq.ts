import { readdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Child, scratchFolder } from "./child.js";
import { unpackDebian } from "./debian.js";
import { freePort } from "./ports.js";
import { cached, condaInstall } from "./tools.js";

const ERLANG = "asn1 base crypto eldap inets mnesia os-mon public-key runtime-tools ssl syntax-tools tools xmerl";
/** Erlang's schedulers would otherwise spin while they wait. */
const QUIET_ERLANG = "+sbwt none +sbwtdcpu none +sbwtdio none";
const VERSION_4 = "4.2.5";
/** Where each package puts Erlang, and RabbitMQ's scripts. */
const LAYOUTS = {
  3: (files: string) => {
    const releases = join(files, "usr/lib/rabbitmq/lib");
    return [join(files, "usr/lib/erlang"), join(releases, readdirSync(releases)[0], "sbin")];
  },
  4: (files: string) => [join(files, "lib/erlang"), join(files, "lib/rabbitmq/sbin")],
};

export interface RabbitMqOptions {
  /** Version 4 refuses version 1 addresses, as 4.3 does by default. */
  version: 3 | 4;
  /** Users, virtual hosts, permissions and queues, as in RabbitMQ's export of its definitions. */
  definitions: object;
  /** PEM files. The TLS port then asks for a client certificate, whose common name is the user. */
  tls?: { ca: string; cert: string; key: string };
}

/** The folder of RabbitMQ and the Erlang that it runs on: version 3 from Debian, and 4 from conda-forge. */
export function rabbitMqFiles(version: 3 | 4): Promise<string> {
  if (version === 4) return condaInstall("rabbitmq-server", VERSION_4, "rabbitmq");
  const packages = ["rabbitmq-server", ...ERLANG.split(" ").map((name) => `erlang-${name}`)];
  return cached("rabbitmq", (draft) => unpackDebian(draft, packages));
}

/** A real RabbitMQ that speaks AMQP 1.0, on loopback, which can be started again on the same ports and data. */
export class RabbitMq {
  child!: Child;

  private constructor(
    readonly port: number,
    readonly tlsPort: number,
    private readonly env: Record<string, string>,
  ) {}

  static async start({ version, definitions, tls }: RabbitMqOptions): Promise<RabbitMq> {
    const [files, folder] = [await rabbitMqFiles(version), scratchFolder()];
    const [port, tlsPort, mapperPort, nodePort] = [
      await freePort(),
      await freePort(),
      await freePort(),
      await freePort(),
    ];
    const save = (name: string, text: string): string => {
      writeFileSync(join(folder, name), text);
      return join(folder, name);
    };
    const settings = {
      "listeners.tcp.1": `127.0.0.1:${port}`,
      load_definitions: save("definitions.json", JSON.stringify(definitions)),
      "auth_mechanisms.1": "PLAIN",
      "auth_mechanisms.2": "EXTERNAL",
      ...(version === 4 && { "deprecated_features.permit.amqp_address_v1": "false" }),
      ...(tls && {
        "listeners.ssl.1": `127.0.0.1:${tlsPort}`,
        "ssl_options.cacertfile": tls.ca,
        "ssl_options.certfile": tls.cert,
        "ssl_options.keyfile": tls.key,
        "ssl_options.verify": "verify_peer",
        "ssl_options.fail_if_no_peer_cert": "true",
        ssl_cert_login_from: "common_name",
      }),
    };
    const [erlang, scripts] = LAYOUTS[version](files);
    const runtime = join(erlang, readdirSync(erlang).find((name) => name.startsWith("erts-")) ?? "", "bin");
    // Each package's own launcher expects the place that it was made for.
    symlinkSync(join(runtime, "erlexec"), join(folder, "erl"));
    const env = {
      HOME: folder,
      LANG: "C.UTF-8",
      PATH: [folder, runtime, scripts, process.env.PATH].join(":"),
      ROOTDIR: erlang,
      BINDIR: runtime,
      EMU: "beam",
      PROGNAME: "erl",
      ERL_EPMD_PORT: String(mapperPort),
      RABBITMQ_NODENAME: "rig@localhost",
      RABBITMQ_DIST_PORT: String(nodePort),
      RABBITMQ_CONF_ENV_FILE: save("env.conf", ""),
      RABBITMQ_CONFIG_FILE: save(
        "rabbitmq.conf",
        Object.entries(settings)
          .map((pair) => `${pair.join(" = ")}\n`)
          .join(""),
      ),
      RABBITMQ_ENABLED_PLUGINS_FILE: save(
        "plugins",
        `[${version === 3 ? "rabbitmq_amqp1_0, " : ""}rabbitmq_auth_mechanism_ssl].`,
      ),
      RABBITMQ_MNESIA_BASE: join(folder, "data"),
      RABBITMQ_LOG_BASE: folder,
      RABBITMQ_LOGS: "-",
      RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS: `${QUIET_ERLANG} -start_epmd false -kernel inet_dist_use_interface {127,0,0,1}`,
    };
    // Erlang's port mapper, as a child, so that it ends with the rest.
    new Child("epmd", ["-address", "127.0.0.1"], { env });
    const broker = new RabbitMq(port, tlsPort, env);
    await broker.restart();
    return broker;
  }

  /** What it has logged since it was last started. */
  get log(): string {
    return this.child.stdout;
  }

  async restart(): Promise<void> {
    await this.child?.kill();
    this.child = new Child("rabbitmq-server", [], { env: this.env });
    await this.child.waitFor(/Server startup complete/, 180_000);
  }
}
