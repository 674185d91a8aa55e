const INTERVAL_MS = 250;
const CLEAR_LINE = "\r\x1b[K";

export interface Progress {
  count: number;
  stop(): void;
}

/** A running count on standard error. It shows only on a terminal, and not for work that ends at once. */
export function startProgress(verb: string, enabled = true): Progress {
  const started = performance.now();
  let shown = false;
  const show = (): void => {
    const rate = Math.round((progress.count * 1000) / (performance.now() - started));
    process.stderr.write(
      `${CLEAR_LINE}${verb} ${progress.count.toLocaleString("en")} messages (${rate.toLocaleString("en")}/s)`,
    );
    shown = true;
  };
  const timer = enabled && process.stderr.isTTY ? setInterval(show, INTERVAL_MS).unref() : undefined;
  const progress: Progress = {
    count: 0,
    stop() {
      clearInterval(timer);
      if (shown) process.stderr.write(CLEAR_LINE);
    },
  };
  return progress;
}
