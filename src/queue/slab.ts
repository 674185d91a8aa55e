const SLAB_BYTES = 128 * 1024;

/** Copies small byte arrays side by side. A queue frees them in the same order, so whole slabs become free. */
export class Slab {
  private buffer = new ArrayBuffer(0);
  private used = 0;

  copy(bytes: Uint8Array): Uint8Array {
    if (bytes.length > SLAB_BYTES / 16) return new Uint8Array(bytes);
    if (this.used + bytes.length > this.buffer.byteLength) {
      this.buffer = new ArrayBuffer(SLAB_BYTES);
      this.used = 0;
    }
    const copy = new Uint8Array(this.buffer, this.used, bytes.length);
    copy.set(bytes);
    this.used += bytes.length;
    return copy;
  }
}
