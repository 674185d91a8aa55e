/**
 * What nats-server 2.15 acts on in a published message (stream.go, jetstream_batching.go,
 * scheduler.go and msgtrace.go), by name or family. It matches letter case, and so does this.
 * Nats-Marker-Reason is not among them: it says what a message is, which stays true of a copy.
 */
const CONTROL =
  /^Nats-(Msg-Id|Rollup|TTL|Incr|Counter-Sources|Stream-Source|Required-Api-Level|Request-Info|Schedule.*|(Expected|Batch|Trace)-.*)$/;

export function isControlHeader(name: string): boolean {
  return CONTROL.test(name);
}
