import { Wakeup } from "../../../protocol/waiting.js";
import type { NatsLink } from "../wire/link.js";

/** Below the inbound queue of a stream on default settings, past which the server refuses messages. */
const MOST = { messages: 4096, bytes: 32 * 1024 * 1024 };
const LEAST_MESSAGES = 8;

const windows = new WeakMap<NatsLink, Map<string, Window>>();

/** The unacknowledged messages of all a connection's publishers to one stream. */
export class Window {
  /** Notified when there is room worth waking for. */
  readonly room = new Wakeup();
  private limit = MOST.messages;
  private messages = 0;
  private bytes = 0;
  private users = 0;

  private constructor(private readonly forget: () => void) {}

  static join(link: NatsLink, stream: string): Window {
    const ofLink = windows.get(link) ?? new Map<string, Window>();
    const window = ofLink.get(stream) ?? new Window(() => ofLink.delete(stream));
    windows.set(link, ofLink.set(stream, window));
    window.users++;
    return window;
  }

  get full(): boolean {
    return this.messages >= this.limit || this.bytes >= MOST.bytes;
  }

  take(bytes: number): void {
    this.messages++;
    this.bytes += bytes;
  }

  give(bytes: number): void {
    this.messages--;
    this.bytes -= bytes;
    // About one more message for each full window, which finds the server's limit again slowly.
    this.limit = Math.min(MOST.messages, this.limit + 1 / this.limit);
    if (this.messages <= this.limit / 2 && this.bytes <= MOST.bytes / 2) this.room.notify();
  }

  /** The stream's queue is smaller than this window, or has other publishers. */
  narrow(): void {
    this.limit = Math.max(LEAST_MESSAGES, this.limit / 2);
  }

  leave(): void {
    if (--this.users === 0) this.forget();
  }
}
