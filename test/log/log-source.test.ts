import fc from "fast-check";
import { expect, test } from "vitest";
import { LogSource } from "../../src/log/log-source.js";
import { range } from "../support/system.js";
import { MemoryLog } from "./memory-log.js";

const LATEST = { kind: "latest" };
const TERMS = { maxMessages: Infinity, maxBytes: Infinity, minMessages: 0, waitMs: 0 };

const counts = fc.integer({ min: 1, max: 20 });
const runs = fc.array(fc.record({ messages: counts, gap: fc.nat(10) }), { maxLength: 5 });
const hints = fc.record({ minSplits: fc.nat(30), parallelism: fc.nat(8) });

const sourceOf = (log, spec = {}) =>
  new LogSource(log, { tolerateDataLoss: false, ...spec }, new AbortController().signal);
const at = (sequence) => ({ kind: "sequence", sequence });
const whole = (source) => source.seek(undefined, LATEST, []);
const follow = (source, resume, remaining) => source.subscribe({ resume, remaining });
const check = (...parts) => fc.assert(fc.asyncProperty(...parts), { numRuns: 100 });

async function drain(batches, outcome = { sequences: [], lost: 0, interruptions: 0 }) {
  for await (const { messages, losses } of batches) {
    for (let i = 0; i < messages.length; i++) outcome.sequences.push(messages.position(i));
    outcome.lost += losses.lost ?? 0;
    outcome.interruptions += losses.interruptions ?? 0;
  }
  return outcome;
}

/** As Spark does it: a split, then a read of each piece. */
async function readInPieces(source, bounds, wishes) {
  const { splits, losses } = await source.split(bounds, wishes);
  const outcome = { sequences: [], lost: 0, interruptions: 0, ...losses };
  for (const piece of splits) await drain(source.read(piece), outcome);
  return outcome;
}

function followFor(source, resume, count) {
  const outcome = { sequences: [], lost: 0, interruptions: 0 };
  const remaining = () => count - outcome.sequences.length;
  return drain(follow(source, resume, remaining), outcome);
}

test("the pieces of a range cover it once, whatever its places and conditions", () =>
  check(runs, fc.nat(), fc.nat(150), fc.nat(60), fc.nat(150), hints, async (parts, a, length, min, max, wishes) => {
    const log = new MemoryLog(parts);
    const source = sourceOf(log, { narrowing: { minSequence: BigInt(min), endSequence: BigInt(max) } });
    const from = 1 + (a % log.tip);
    const found = await source.seek(at(from), at(from + length), []);
    const sequences = log.sequences.filter((one) => one >= Math.max(from, min) && one < Math.min(from + length, max));
    expect(await readInPieces(source, found, wishes)).toEqual({ sequences, lost: 0, interruptions: 0 });
    expect([found.size.messages, log.connections]).toEqual([sequences.length, 0]);
  }));

test("advancing in steps yields every message before the horizon once, within the limits", () =>
  check(runs, runs, counts, counts, async (parts, later, maxMessages, byBytes) => {
    const log = new MemoryLog(parts);
    const source = sourceOf(log);
    const expected = log.sequences;
    const seen = [];
    let { start } = await source.seek(undefined, undefined, []);
    const { until } = await source.advance(start, { ...TERMS, until: "now" });
    log.append(later);
    for (;;) {
      const maxBytes = byBytes * log.meanBytes;
      const { end, lag } = await source.advance(start, { ...TERMS, maxMessages, maxBytes, until });
      const { sequences } = await drain(source.read({ start, end }));
      expect(sequences.length).toBe(Math.min(maxMessages, byBytes, expected.length - seen.length));
      seen.push(...sequences);
      expect(lag).toBe(log.sequences.length - seen.length);
      if (end === start) break;
      start = end;
    }
    expect(seen).toEqual(expected);
  }));

test("a batch below the minimum is withheld, and its messages count as lag", () =>
  check(counts, counts, async (messages, minMessages) => {
    const source = sourceOf(new MemoryLog([{ messages }]));
    const { start } = await whole(source);
    const { end, lag } = await source.advance(start, { ...TERMS, minMessages });
    expect([end.next, lag]).toEqual(messages < minMessages ? [1, messages] : [messages + 1, 0]);
  }));

test("a later scan of one query ends where the first did", () =>
  check(runs, runs, async (parts, later) => {
    const log = new MemoryLog(parts);
    const source = sourceOf(log);
    const [expected, { latest }] = [log.sequences, await whole(source)];
    log.append(later);
    expect((await drain(source.read(await source.seek(undefined, LATEST, [latest])))).sequences).toEqual(expected);
  }));

test("a follower gets what is there and what comes later, once", () =>
  check(runs, runs, counts, async (parts, later, messages) => {
    const log = new MemoryLog(parts);
    const added = [...later, { messages }];
    const count = [...parts, ...added].reduce((sum, run) => sum + run.messages, 0);
    setImmediate(() => log.append(added));
    const outcome = await followFor(sourceOf(log), undefined, count);
    expect([outcome, log.connections]).toEqual([{ sequences: log.sequences, lost: 0, interruptions: 0 }, 0]);
  }));

test("messages that are removed before they are read fail every step, or are counted once", () =>
  check(counts, counts, hints, async (lost, kept, wishes) => {
    const log = new MemoryLog([{ messages: lost + kept }]);
    const [strict, tolerant] = [sourceOf(log), sourceOf(log, { tolerateDataLoss: true })];
    const bounds = await whole(strict);
    log.removeBefore(lost + 1);
    await expectEveryStepToFail(strict, bounds, `Log "L" no longer has sequences 1 to ${lost}: a test removed`);
    const expected = { sequences: range(lost + 1, lost + kept), lost, interruptions: 0 };
    expect(await drain(tolerant.read(bounds))).toEqual(expected);
    expect(await readInPieces(tolerant, bounds, wishes)).toEqual(expected);
    expect(await followFor(tolerant, bounds.start, kept)).toEqual(expected);
    const floating = { ...bounds, start: { ...bounds.start, floating: true } };
    expect([await readInPieces(strict, floating, wishes), log.connections]).toEqual([expected, 0]);
  }));

test("a re-created log fails every step, or is read from its start after one interruption", () =>
  check(counts, counts, hints, async (before, after, wishes) => {
    const log = new MemoryLog([{ messages: before }]);
    const [strict, tolerant] = [sourceOf(log), sourceOf(log, { tolerateDataLoss: true })];
    const old = await whole(strict);
    log.recreate([{ messages: after }]);
    const bounds = { start: old.end, end: (await tolerant.advance(old.end, TERMS)).end };
    await expectEveryStepToFail(strict, bounds, "re-created");
    const expected = { sequences: range(1, after), lost: 0, interruptions: 1 };
    expect(await readInPieces(tolerant, bounds, wishes)).toEqual(expected);
    expect(await followFor(tolerant, old.end, after)).toEqual(expected);
    expect(await drain(tolerant.read(old))).toEqual({ sequences: [], lost: before, interruptions: 1 });
  }));

test("another log's cursor and places that make no range are refused", async () => {
  const source = sourceOf(new MemoryLog([{ messages: 5 }]));
  const { start } = await whole(source);
  await expect(source.advance({ ...start, stream: "M" }, TERMS)).rejects.toMatchObject({ reason: "INVALID_CURSOR" });
  await expect(source.seek(at(7), undefined, [])).rejects.toMatchObject({ reason: "POSITION_OUT_OF_RANGE" });
  await expect(source.seek(at(4), at(2), [])).rejects.toMatchObject({ reason: "INVALID_POSITION" });
});

async function expectEveryStepToFail(source, bounds, text) {
  const steps = [
    () => source.advance(bounds.start, TERMS),
    () => source.split(bounds, { minSplits: 1, parallelism: 1 }),
    () => drain(source.read(bounds)),
    () => followFor(source, bounds.start, 1),
  ];
  for (const step of steps)
    await expect(step()).rejects.toMatchObject({ reason: "DATA_LOSS", message: expect.stringContaining(text) });
}
