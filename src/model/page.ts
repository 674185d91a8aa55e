import { ByteWriter } from "../protocol/byte-writer.js";

export const PAGE_BYTES = 128 * 1024;
/** Spare pages are kept up to this many, and for this long after one was last given back. */
const SPARES = { most: 512, keptMs: 5000 };

const spares: Buffer[] = [];
const sweep = setTimeout(() => spares.splice(0), SPARES.keptMs).unref();
const NOTHING = Buffer.alloc(0);

/**
 * Memory for envelopes. It is used again once they have all been released, because fresh memory is
 * slow to fill and to collect. The page itself is then left empty, so nothing stale can be read from it.
 */
export class Page extends ByteWriter {
  /** Its envelopes that have not been released, and its writer. */
  private users = 1;

  constructor(bytes: number) {
    super((bytes === PAGE_BYTES && spares.pop()) || bytes);
  }

  get recycled(): boolean {
    return this.users === 0;
  }

  retain(): void {
    this.users++;
  }

  release(): void {
    if (--this.users > 0) return;
    if (this.bytes.length === PAGE_BYTES && spares.length < SPARES.most) spares.push(this.bytes);
    this.use(NOTHING);
    sweep.refresh();
  }
}
