import { writeSync } from "node:fs";
import { Socket } from "node:net";
import { messageOf } from "../protocol/error.js";

/**
 * Writes to standard output, and resolves once the system has taken every byte. It resolves to false
 * if the reader of a pipe, such as `head`, has seen enough. Any other failure is thrown.
 */
export function print(text: string): Promise<boolean> {
  if (process.stdout instanceof Socket) return writeToPipe(text);
  writeToFile(Buffer.from(text));
  return Promise.resolve(true);
}

async function writeToPipe(text: string): Promise<boolean> {
  const failure = await new Promise<NodeJS.ErrnoException | null | undefined>((done) =>
    process.stdout.write(text, done),
  );
  if (failure && failure.code !== "EPIPE") throw cannotWrite(failure);
  return !failure;
}

/** A disk that fills up takes part of a write without an error, and `process.stdout` would count that as whole. */
function writeToFile(bytes: Buffer): void {
  try {
    for (let written = 0; written < bytes.length; ) {
      const taken = writeSync(1, bytes, written);
      if (taken === 0) throw new Error("it takes no more");
      written += taken;
    }
  } catch (error) {
    throw cannotWrite(error);
  }
}

function cannotWrite(cause: unknown): Error {
  return new Error(
    `Cannot write to standard output (${messageOf(cause)}), so it is incomplete. Free some space, or send it elsewhere.`,
    { cause },
  );
}
