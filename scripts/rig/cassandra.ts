import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Child, run, scratchFolder } from "./child.js";
import { freePort } from "./ports.js";
import { cached, QUICK_JVM } from "./tools.js";

const VERSION = "5.0.9";
const POM = `<project>
  <modelVersion>4.0.0</modelVersion><groupId>rig</groupId><artifactId>cassandra</artifactId><version>1</version>
  <dependencies><dependency>
    <groupId>org.apache.cassandra</groupId><artifactId>cassandra-all</artifactId><version>${VERSION}</version>
  </dependency></dependencies>
</project>`;
const LOGBACK = `<configuration>
  <appender name="out" class="ch.qos.logback.core.ConsoleAppender"><encoder><pattern>%level %msg%n</pattern></encoder></appender>
  <root level="INFO"><appender-ref ref="out"/></root>
</configuration>`;
/** The JDK's packages that Cassandra reaches into. */
const OPENED = {
  "java.base": `java.io java.lang java.lang.module java.lang.reflect java.nio java.util java.util.concurrent
    java.util.concurrent.atomic jdk.internal.loader jdk.internal.math jdk.internal.misc jdk.internal.module
    jdk.internal.ref jdk.internal.reflect jdk.internal.util.jar sun.nio.ch`,
  "java.management.rmi": "com.sun.jmx.remote.internal.rmi",
  "java.rmi": "sun.rmi.registry sun.rmi.server",
  "java.sql": "java.sql",
  "jdk.management": "com.sun.management.internal",
  "jdk.unsupported": "sun.misc",
};

export const SUPERUSER = { user: "cassandra", password: "cassandra" };

export interface Cassandra {
  child: Child;
  /** Takes connections with and without TLS, and wants a login on both. */
  port: number;
}

/** The folder of Cassandra's jars. */
export async function cassandraLibraries(): Promise<string> {
  const goal = "org.apache.maven.plugins:maven-dependency-plugin:3.11.0:copy-dependencies";
  const folder = await cached(`cassandra-${VERSION}`, (draft) => {
    writeFileSync(join(draft, "pom.xml"), POM);
    const args = ["--batch-mode", "--quiet", goal, "-DincludeScope=runtime", "-DoutputDirectory=lib"];
    return run("mvn", args, { cwd: draft });
  });
  return join(folder, "lib");
}

/** One real Cassandra node on loopback. */
export async function startCassandra(keyStore: { path: string; password: string }): Promise<Cassandra> {
  const [libraries, port, storagePort] = [await cassandraLibraries(), await freePort(), await freePort()];
  const folder = scratchFolder();
  const settings = {
    cluster_name: "test",
    num_tokens: 1,
    partitioner: "org.apache.cassandra.dht.Murmur3Partitioner",
    endpoint_snitch: "SimpleSnitch",
    commitlog_sync: "periodic",
    commitlog_sync_period: "10000ms",
    listen_address: "127.0.0.1",
    rpc_address: "127.0.0.1",
    storage_port: storagePort,
    native_transport_port: port,
    start_native_transport: true,
    seed_provider: [
      {
        class_name: "org.apache.cassandra.locator.SimpleSeedProvider",
        parameters: [{ seeds: `127.0.0.1:${storagePort}` }],
      },
    ],
    authenticator: "PasswordAuthenticator",
    authorizer: "CassandraAuthorizer",
    auto_snapshot: false,
    tombstone_failure_threshold: 2000,
    client_encryption_options: {
      enabled: true,
      optional: true,
      store_type: "PKCS12",
      keystore: keyStore.path,
      keystore_password: keyStore.password,
    },
    // A busy machine must not look like a failed node.
    ...Object.fromEntries(["read_", "range_", "write_", ""].map((kind) => [`${kind}request_timeout`, "60s"])),
  };
  // JSON is YAML.
  writeFileSync(join(folder, "cassandra.yaml"), JSON.stringify(settings));
  writeFileSync(join(folder, "logback.xml"), LOGBACK);
  mkdirSync(join(folder, "triggers"));
  const properties = {
    "cassandra.config": `file://${folder}/cassandra.yaml`,
    "cassandra.storagedir": folder,
    "cassandra.triggers_dir": join(folder, "triggers"),
    "cassandra-foreground": "yes",
    "logback.configurationFile": join(folder, "logback.xml"),
    // The rest only save time.
    "cassandra.skip_wait_for_gossip_to_settle": 0,
    "cassandra.ring_delay_ms": 100,
    "cassandra.superuser_setup_delay_ms": 0,
    "cassandra.auth_bcrypt_gensalt_log2_rounds": 4,
    "cassandra.test.flush_local_schema_changes": false,
    "cassandra.unsafesystem": true,
  };
  const args = [
    ...QUICK_JVM,
    "-Xmx768m",
    `-javaagent:${join(libraries, "jamm-0.4.0.jar")}`,
    ...Object.entries(OPENED).flatMap(([module, packages]) =>
      packages.split(/\s+/).map((name) => `--add-opens=${module}/${name}=ALL-UNNAMED`),
    ),
    ...Object.entries(properties).map(([name, value]) => `-D${name}=${value}`),
    ...["-cp", join(libraries, "*"), "org.apache.cassandra.service.CassandraDaemon"],
  ];
  const child = new Child("java", args, { cwd: folder });
  for (const line of [/Starting listening for CQL clients/, /Created default superuser/])
    await child.waitFor(line, 300_000);
  return { child, port };
}
