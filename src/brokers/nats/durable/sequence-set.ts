const WORD_BITS = 32;

interface Word {
  /** The sequence of its lowest bit. */
  base: number;
  bits: number;
}

/** A set of sequences, as bits. Neighbours share a word, and so most of a backlog needs no lookup. */
export class SequenceSet {
  size = 0;
  private readonly words = new Map<number, Word>();
  private recent: Word = { base: -1, bits: 0 };

  has(sequence: number): boolean {
    return (this.wordOf(sequence).bits & bitOf(sequence)) !== 0;
  }

  add(sequence: number): void {
    if (this.has(sequence)) return;
    const word = this.recent;
    if (word.bits === 0) this.words.set(word.base, word);
    word.bits |= bitOf(sequence);
    this.size++;
  }

  delete(sequence: number): void {
    if (!this.has(sequence)) return;
    const word = this.recent;
    word.bits &= ~bitOf(sequence);
    if (word.bits === 0) this.words.delete(word.base);
    this.size--;
  }

  /** In no fixed order. */
  toArray(): number[] {
    const sequences: number[] = [];
    for (const { base, bits } of this.words.values())
      for (let i = 0; i < WORD_BITS; i++) if (bits & (1 << i)) sequences.push(base + i);
    return sequences;
  }

  private wordOf(sequence: number): Word {
    const base = sequence - (sequence & (WORD_BITS - 1));
    if (this.recent.base !== base) this.recent = this.words.get(base) ?? { base, bits: 0 };
    return this.recent;
  }
}

/** A shift uses only the lowest five bits of its count, whatever the size of that number. */
function bitOf(sequence: number): number {
  return 1 << sequence;
}
