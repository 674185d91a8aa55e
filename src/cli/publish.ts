import { open } from "node:fs/promises";
import { type Command, Option } from "commander";
import type { Bridge, BucketPublishOptions, OutgoingEntry } from "../client/index.js";
import { parseLayout } from "../codec/layout.js";
import { defaultOf } from "../options/lookup.js";
import { asBridgeError, BridgeError, invalidOption, messageOf, quote } from "../protocol/error.js";
import { type ClientFlags, clientCommand, withBridge } from "./flags.js";
import { codecFor, parseMessage } from "./json-message.js";
import { type Line, lineError, readLines } from "./lines.js";
import { ObjectFinder } from "./objects.js";
import { startProgress } from "./progress.js";

/** The SDK tells a bucket's options from the others. */
type Options = BucketPublishOptions<string>;

export function addPublishCommand(program: Command): void {
  clientCommand(
    program,
    "publish",
    "Publish messages to core NATS, a stream, a bucket, a channel or an AMQP address",
    `echo '{"subject":"meters.7","value":230.5}' | nats-spark-bridge publish --stream METERS --codec float`,
  )
    .argument("[file]", "the messages, as JSON objects or an array of them (default: standard input)")
    // So that the SDK can say why not.
    .addOption(new Option("--event-log <id>").hideHelp())
    .action((file: string | undefined, flags: ClientFlags & Options) =>
      withBridge(flags, (bridge, options) => publishFile(bridge, file, options)),
    );
}

async function publishFile(bridge: Bridge, file: string | undefined, options: Options): Promise<void> {
  const rules = {
    layout: parseLayout(options.codec ?? defaultOf("codec")),
    keepControl: options.controlHeaders?.trim().toLowerCase() === "keep",
    toBucket: Boolean(options.bucket),
  };
  const input = await openInput(file);
  const progress = startProgress("Published");
  /** The line of each message that is not yet confirmed, from message number `progress.count` on. */
  const lines: number[] = [];
  const onProgress = (confirmed: number): void => {
    lines.splice(0, confirmed - progress.count);
    progress.count = confirmed;
  };
  try {
    const { published, duplicates } = await bridge.publish(
      messagesOf(input, (text) => parseMessage(text, rules), lines),
      {
        ...options,
        codec: codecFor(options.codec),
        onProgress,
      },
    );
    progress.stop();
    process.stderr.write(
      `Published ${counted(published)}${duplicates > 0 ? `, of which the stream already had ${duplicates}` : ""}.\n`,
    );
  } catch (cause) {
    progress.stop();
    const { reason, message, messageIndex } = asBridgeError(cause);
    const line = messageIndex === undefined ? "" : `Line ${lines[messageIndex - progress.count]}: `;
    // Bad input is caught before any of its batch is sent. A broker can fail in the middle of one.
    const unsure = lines.length > 0 && !/^INVALID_|RESERVED|FORBIDDEN|NOT_FOUND/.test(reason);
    const rest = lines.length > 0 && progress.count > 0 ? `; the rest start at line ${lines[0]}` : "";
    const tally = `${counted(progress.count)} already published${rest}${unsure ? " (later ones may have been too)" : ""}.`;
    throw new BridgeError(reason, `${line}${message} ${tally}`);
  }
}

async function* messagesOf(
  input: AsyncIterable<Buffer>,
  parse: (text: string) => OutgoingEntry<unknown>,
  lines: number[],
): AsyncIterable<OutgoingEntry<unknown>> {
  const finder = new ObjectFinder();
  const take = ({ number, text }: Line): OutgoingEntry<unknown> => {
    try {
      const message = parse(text);
      lines.push(number);
      return message;
    } catch (error) {
      throw lineError(number, messageOf(error));
    }
  };
  for await (const chunk of readLines(input))
    for (const line of chunk) for (const object of finder.push(line)) yield take(object);
  for (const object of finder.end()) yield take(object);
}

async function openInput(file: string | undefined): Promise<AsyncIterable<Buffer>> {
  if (file === undefined || file === "-") {
    if (process.stdin.isTTY) process.stderr.write("Type one JSON message a line. Ctrl-D ends.\n");
    return process.stdin;
  }
  try {
    const handle = await open(file);
    if ((await handle.stat()).isDirectory()) throw new Error("it is a folder");
    return handle.createReadStream();
  } catch (error) {
    throw invalidOption(`Cannot read ${quote(file)} (${messageOf(error)}). Check the path.`);
  }
}

function counted(count: number): string {
  return `${count} ${count === 1 ? "message" : "messages"}`;
}
