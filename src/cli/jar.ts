import type { Command } from "commander";
import { print } from "./output.js";

export function addJarCommand(program: Command): void {
  program
    .command("jar")
    .description("Print the path of the Spark connector's jar. In a checkout, build it first (needs a JDK and Maven)")
    .option("--with-node", "a jar that also holds this machine's Node, for clusters that have none")
    .addHelpText("after", '\nExample:\n  pyspark --jars "$(nats-spark-bridge jar)"')
    .action(async ({ withNode }: { withNode?: boolean }) => {
      const { addNode, ensureJar } = await import("./jar-build.js");
      await print(`${withNode ? addNode(ensureJar()) : ensureJar()}\n`);
    });
}
