import { setTimeout as delay } from "node:timers/promises";

/** Wakes whoever waits for a change of state. Waiters check their own condition again. */
export class Wakeup {
  private waiters = new Set<() => void>();

  notify(): void {
    if (this.waiters.size === 0) return;
    for (const wake of [...this.waiters]) wake();
  }

  /** Resolves to true when notified and to false on the time-out. Rejects with the abort reason. */
  wait(timeoutMs: number, signal?: AbortSignal): Promise<boolean> {
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      const finish = (notified: boolean): void => {
        clearTimeout(timer);
        this.waiters.delete(wake);
        signal?.removeEventListener("abort", wake);
        if (signal?.aborted) reject(signal.reason);
        else resolve(notified);
      };
      const wake = (): void => finish(true);
      const timer = setTimeout(finish, timeoutMs, false);
      this.waiters.add(wake);
      signal?.addEventListener("abort", wake);
    });
  }

  /** Waits until `condition` holds or the time is up, and says whether it holds. */
  async until(condition: () => boolean, timeoutMs: number, signal?: AbortSignal): Promise<boolean> {
    const deadline = performance.now() + timeoutMs;
    while (!condition()) {
      const leftMs = deadline - performance.now();
      if (leftMs <= 0) return false;
      await this.wait(Math.min(leftMs, 60_000), signal);
    }
    return true;
  }
}

/** Sleeps, and rejects with the abort reason itself where Node would wrap it. */
export async function pause(ms: number, signal?: AbortSignal): Promise<void> {
  await delay(ms, undefined, { signal }).catch(() => signal?.throwIfAborted());
}

export async function withTimeout<T>(work: Promise<T>, ms: number, failure: () => Error): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const expiry = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(failure()), ms);
  });
  try {
    return await Promise.race([work, expiry]);
  } finally {
    clearTimeout(timer);
  }
}

/** A signal's own list of listeners takes time in proportion to its length, and a connection's may have thousands. */
const abortListeners = new WeakMap<AbortSignal, Set<() => void>>();

/** Calls `listener` once `signal` aborts, at once if it has. Returns a function that stops listening. */
export function onAbort(signal: AbortSignal | undefined, listener: () => void): () => void {
  if (signal?.aborted) listener();
  if (!signal || signal.aborted) return ignore;
  const listeners = abortListeners.get(signal) ?? new Set();
  if (!abortListeners.has(signal)) {
    abortListeners.set(signal, listeners);
    signal.addEventListener("abort", () => callAll(listeners), { once: true });
  }
  listeners.add(listener);
  return () => void listeners.delete(listener);
}

function callAll(listeners: Set<() => void>): void {
  for (const listener of listeners) listener();
  listeners.clear();
}

/** Gives a function that runs each piece of work once all that was given to it before has ended. */
export function createTurns(): <T>(work: () => Promise<T>) => Promise<T> {
  let last: Promise<unknown> = Promise.resolve();
  return (work) => {
    const result = last.then(work);
    last = result.catch(ignore);
    return result;
  };
}

/** Marks a promise whose failure is reported elsewhere, or no longer matters. */
export function ignore(): void {}
