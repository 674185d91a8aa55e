import { mavenFile, type SparkLine } from "./tools.js";

/** Eventuate's last release ran on Akka 2.5, and a job that moves to Scala 2.13 may take 2.6. */
const AKKA = {
  "3.5": ["com.typesafe.akka:akka-actor_2.12:2.5.32", "org.scala-lang.modules:scala-java8-compat_2.12:0.8.0"],
  "4": ["com.typesafe.akka:akka-actor_2.13:2.6.21", "org.scala-lang.modules:scala-java8-compat_2.13:1.0.0"],
};

/** The jars that a job for Eventuate's adapters brings with it. */
export async function akkaJars(line: SparkLine): Promise<string[]> {
  const jars: string[] = [];
  for (const name of [...AKKA[line], "com.typesafe:config:1.4.3"]) jars.push(await mavenFile(name));
  return jars;
}
