import { JSON_STRING } from "../codec/json.js";
import { quote } from "../protocol/error.js";
import { type Line, lineError, MAX_LINE_BYTES } from "./lines.js";

/** A whole string, a quote that opens none, or a bracket. */
const MARK = new RegExp(String.raw`${JSON_STRING}|["{}[\]]`, "g");

/**
 * Finds the messages in lines: one object a line, indented objects, or arrays of either. It only
 * counts brackets, and passes on whatever is not in order, for the parser to say what is wrong.
 */
export class ObjectFinder {
  /** The line on which an array of messages opened. */
  private array: number | undefined;
  private open: Line | undefined;
  private depth = 0;
  /** The last character of the open object so far. */
  private last = "";

  /** Each object that this line completes, with the number of its first line. */
  *push({ number, text }: Line): Iterable<Line> {
    // Otherwise one line that was cut short would swallow all that follow.
    if (this.open && text.startsWith("{") && !"[,:".includes(this.last)) yield this.close("");
    for (let at = 0; at < text.length; ) {
      if (!this.open) {
        at = this.skipBetween(text, at, number);
        if (at === text.length) return;
        if (text[at] !== "{") return yield { number, text: text.slice(at) };
        this.open = { number, text: "" };
      }
      const end = this.endOfObject(text, at);
      if (end === undefined) return this.keep(text.slice(at));
      yield this.close(text.slice(at, end));
      at = end;
    }
  }

  *end(): Iterable<Line> {
    if (this.open) yield this.close("");
    if (this.array) throw lineError(this.array, 'its array has no closing "]". Check that the input is whole.');
  }

  private skipBetween(text: string, start: number, number: number): number {
    let at = start;
    for (; at < text.length; at++) {
      if (text[at] === (this.array ? "]" : "[")) this.array = this.array ? undefined : number;
      else if (!(this.array ? " \t," : " \t").includes(text[at])) break;
    }
    return at;
  }

  private endOfObject(text: string, start: number): number | undefined {
    MARK.lastIndex = start;
    for (let mark = MARK.exec(text)?.[0]; mark; mark = MARK.exec(text)?.[0]) {
      if (mark === '"') return text.length;
      if (mark === "{" || mark === "[") this.depth++;
      else if ((mark === "}" || mark === "]") && --this.depth === 0) return MARK.lastIndex;
    }
    return undefined;
  }

  private keep(text: string): void {
    const open = this.open as Line;
    open.text += `${text}\n`;
    this.last = text.slice(-1);
    if (open.text.length > MAX_LINE_BYTES)
      throw lineError(open.number, `${quote(open.text)} is over 96 MiB. Check its brackets.`);
  }

  private close(rest: string): Line {
    const { number, text } = this.open as Line;
    [this.open, this.depth] = [undefined, 0];
    return { number, text: (text + rest).trimEnd() };
  }
}
