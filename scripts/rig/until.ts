import { setTimeout as delay } from "node:timers/promises";

/** Polls until `probe` gives something truthy, and returns that. */
export async function until<T>(
  probe: () => T | Promise<T>,
  what = String(probe),
  timeoutMs = 30_000,
): Promise<NonNullable<T>> {
  const deadline = performance.now() + timeoutMs;
  for (let pauseMs = 5; ; pauseMs = Math.min(pauseMs * 2, 50)) {
    const found = await probe();
    if (found) return found;
    if (performance.now() > deadline) throw new Error(`Gave up waiting for ${what}`);
    await delay(pauseMs);
  }
}
