import { type Command, Option } from "commander";
import { flagName } from "../parsing/flag.js";
import { parseList } from "../parsing/quantity.js";
import { parseSettings, SERVE_FLAGS, type Settings } from "../server/settings.js";

export function addServeCommand(program: Command): void {
  const command = program
    .command("serve")
    .description("Run the bridge")
    .addHelpText("after", "\nExample:\n  nats-spark-bridge serve --nats nats://localhost:4222 --http :9464");
  for (const [heading, group] of Object.entries(SERVE_FLAGS)) {
    for (const [name, flag] of Object.entries(group)) {
      const option = new Option(`${flagName(name)}${flag.value ? ` <${flag.value}>` : ""}`, flag.help).env(
        variable(name),
      );
      if (flag.parse === parseList) option.argParser((more: string, earlier?: string) => `${earlier ?? ""},${more}`);
      command.addOption((flag.fallback ? option.default(flag.fallback, flag.fallback) : option).helpGroup(heading));
    }
  }
  command.action(async () => {
    const settings = readSettings(command);
    // Loaded late, so that the client commands start without the server.
    await (await import("./serve.js")).serve(settings);
  });
}

function readSettings(command: Command): Settings {
  return parseSettings(flagName, (name) => {
    // Commander turns a switch on for any value of its variable, even "false".
    const fromVariable = command.getOptionValueSource(name) === "env";
    return fromVariable ? process.env[variable(name)] || undefined : command.getOptionValue(name);
  });
}

function variable(name: string): string {
  return `NATS_BRIDGE${flagName(name).slice(1).replaceAll("-", "_").toUpperCase()}`;
}
