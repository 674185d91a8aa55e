import { randomInt, randomUUID } from "node:crypto";
import { type FileHandle, open, unlink } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { EnvelopeView } from "../../../model/envelope.js";
import { Envelopes } from "../../../model/envelopes.js";
import { ByteWriter } from "../../../protocol/byte-writer.js";
import { BridgeError, messageOf, quote } from "../../../protocol/error.js";
import type { Span } from "../../../protocol/span.js";
import { ignore } from "../../../protocol/waiting.js";

const LIMITS = {
  /** Held in memory by all parts together, before any goes to the file. */
  heldBytes: 4 * 1024 * 1024,
  /** The keys of one part are in memory together. */
  entriesPerPart: 50_000,
};
const MAX_PARTS = 1024;
const FNV_PRIME = 16_777_619;

interface Part {
  held: ByteWriter;
  /** Where its earlier blocks lie in the file, as pairs of a start and a length. */
  blocks: number[];
}

/**
 * Keeps the last of each key's entries, for more keys than fit in memory. Entries are dealt out by
 * key to parts, which overflow into one file that has no name, and each part is then settled alone.
 */
export class Spool {
  private readonly parts: Part[];
  private readonly blockBytes: number;
  private readonly seed = randomInt(2 ** 31);
  private file: FileHandle | undefined;
  private fileBytes = 0;

  constructor(expectedEntries: number, { heldBytes, entriesPerPart } = LIMITS) {
    const length = Math.min(MAX_PARTS, Math.ceil((expectedEntries + 1) / entriesPerPart));
    this.parts = Array.from({ length }, () => ({ held: new ByteWriter(0), blocks: [] }));
    this.blockBytes = heldBytes / length;
  }

  /** In the order of their revisions. */
  async add(entries: Envelopes): Promise<void> {
    for (let i = 0; i < entries.length; i++) {
      const part = this.partOf(entries.view(i).subject);
      entries.copyTo(part.held, i, i + 1);
      if (part.held.length >= this.blockBytes) await this.store(part).catch(noRoom);
    }
  }

  /** Each key's last entry, unless that removes it. */
  async *live(): AsyncIterable<Envelopes> {
    for (const part of this.parts) {
      const last = new Map<string, number>();
      for await (const block of this.blocksOf(part))
        for (const entry of each(block)) last.set(keyOf(entry), entry.sequence);
      for await (const block of this.blocksOf(part)) {
        const kept = new Envelopes();
        for (const entry of each(block)) {
          const { message } = entry;
          if (!message.caveat && last.get(keyOf(entry)) === message.sequence) kept.append(message, message.sequence);
        }
        if (kept.length > 0) yield kept;
      }
    }
  }

  async close(): Promise<void> {
    await this.file?.close().catch(ignore);
  }

  private partOf({ bytes, start, end }: Span): Part {
    let hash = this.seed;
    for (let at = start; at < end; at++) hash = Math.imul(hash ^ bytes[at], FNV_PRIME);
    return this.parts[((hash ^ (hash >>> 15)) >>> 0) % this.parts.length];
  }

  private async store(part: Part): Promise<void> {
    if (!this.file) {
      const path = join(tmpdir(), `nats-bridge-${randomUUID()}`);
      this.file = await open(path, "ax+", 0o600);
      await unlink(path);
    }
    await this.file.appendFile(part.held.view);
    part.blocks.push(this.fileBytes, part.held.length);
    this.fileBytes += part.held.length;
    // One large value must not leave every part with a large buffer.
    if (part.held.bytes.length > this.blockBytes * 4) part.held = new ByteWriter(0);
    else part.held.length = 0;
  }

  /** Each is good until the next. */
  private async *blocksOf({ held, blocks }: Part): AsyncIterable<ByteWriter> {
    const block = new ByteWriter(0);
    for (let i = 0; i < blocks.length; i += 2) {
      const [start, length] = [blocks[i], blocks[i + 1]];
      block.length = 0;
      block.reserve(length);
      block.length = (await this.file?.read(block.bytes, 0, length, start))?.bytesRead ?? 0;
      if (block.length !== length) throw new BridgeError("INTERNAL", "A scan's temporary file was cut short.");
      yield block;
    }
    yield held;
  }
}

function* each(block: ByteWriter): Iterable<EnvelopeView> {
  const view = new EnvelopeView();
  for (let at = 0; at < block.length; at = view.end) yield view.open(block, at);
}

function keyOf(entry: EnvelopeView): string {
  const { start, end } = entry.subject;
  return entry.buffer.toString("latin1", start, end);
}

function noRoom(error: unknown): never {
  throw new BridgeError(
    "LIMIT_EXCEEDED",
    `A scan of a large bucket needs a temporary file of its size in ${quote(tmpdir())} (${messageOf(error)}). ` +
      "Make room there, or set the bridge's TMPDIR.",
  );
}
