import type { JetStreamApi } from "../api.js";

const MAX_REMEMBERED_FAMILIES = 10_000;

/** Asks which streams list a subject. Subjects with one first token share the answer if that is "none". */
export class Neighbours {
  private readonly untaken = new Map<string, boolean>();

  constructor(private readonly api: JetStreamApi) {}

  async taking(subject: string): Promise<string[]> {
    // An imported stream's neighbours are in another account, where this subject means something else.
    if (this.api.imported) return [];
    const family = subject.replace(/\..*/s, ".>");
    if (family === subject) return this.ask(subject);
    if (this.untaken.size >= MAX_REMEMBERED_FAMILIES) this.untaken.clear();
    const untaken = this.untaken.get(family) ?? (await this.ask(family)).length === 0;
    this.untaken.set(family, untaken);
    return untaken ? [] : this.ask(subject);
  }

  private ask(filter: string): Promise<string[]> {
    return this.api.either(
      "names",
      () => this.api.streamsTaking(filter),
      () => Promise.resolve([]),
    );
  }
}
