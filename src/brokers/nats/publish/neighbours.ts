import type { JetStreamApi } from "../jetstream/api.js";

const MAX_REMEMBERED_FAMILIES = 10_000;

/** Asks which streams list a subject. Subjects that start alike share the answer if that is "no other". */
export class Neighbours {
  private readonly untaken = new Map<string, boolean>();

  constructor(private readonly api: JetStreamApi) {}

  /** `own` is in the answer only if the subject had to be asked about by itself. */
  async taking(subject: string, own: string): Promise<string[]> {
    // An imported stream's neighbours are in another account, where this subject means something else.
    if (this.api.imported) return [];
    for (let dot = subject.indexOf("."); dot >= 0; dot = subject.indexOf(".", dot + 1)) {
      const family = `${subject.slice(0, dot)}.>`;
      if (this.untaken.size >= MAX_REMEMBERED_FAMILIES) this.untaken.clear();
      const untaken = this.untaken.get(family) ?? (await this.ask(family)).every((name) => name === own);
      this.untaken.set(family, untaken);
      if (untaken) return [];
    }
    return this.ask(subject);
  }

  private ask(filter: string): Promise<string[]> {
    return this.api.either(
      "names",
      () => this.api.streamsTaking(filter),
      () => Promise.resolve([]),
    );
  }
}
