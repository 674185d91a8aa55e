import fc from "fast-check";
import { expect, test } from "vitest";
import { NATS } from "../../src/brokers/nats/wire/link.js";
import { formatAddress, parseAddress } from "../../src/parsing/address.js";
import { resolvePosition } from "../../src/parsing/position.js";
import { parseDuration, parseList, parseSize } from "../../src/parsing/quantity.js";
import { formatTime, tryParseTime } from "../../src/parsing/time.js";

const position = (value) => resolvePosition({ at: { case: "text", value } });

test.each([
  ["2030-01-31T12:00:00Z", "2030-01-31T12:00:00.000000000Z"],
  ["2030-01-31 12:00:00.123456789", "2030-01-31T12:00:00.123456789Z"],
  ["2030-01-31t12:00+02:00", "2030-01-31T10:00:00.000000000Z"],
  ["2030-01-31 12:00:00 -0530", "2030-01-31T17:30:00.000000000Z"],
  ["2030-01-31", "2030-01-31T00:00:00.000000000Z"],
])("the time %s is %s", (text, utc) => {
  expect(formatTime(position(text).nanos)).toBe(utc);
});

test("times round-trip to the nanosecond", () => {
  fc.assert(fc.property(fc.bigInt({ min: 0n, max: 2n ** 63n }), (nanos) => tryParseTime(formatTime(nanos)) === nanos));
});

test("positions take any letter case, sequences and ages", () => {
  expect([" Earliest", "LATEST", "12"].map(position)).toEqual([
    { kind: "earliest" },
    { kind: "latest" },
    { kind: "sequence", sequence: 12 },
  ]);
  const before = BigInt(Date.now() - 1_800_000) * 1_000_000n;
  expect(position("30M").nanos).toBeGreaterThanOrEqual(before);
  expect(position("30m").nanos).toBeLessThanOrEqual(BigInt(Date.now() - 1_800_000) * 1_000_000n);
});

test.each(["yesterday", "0", "-5", "2030-02-30", "01/02/2030", "2030-01-31T25:00", ""])("%j is no position", (text) => {
  expect(() => position(text)).toThrow(expect.objectContaining({ reason: "INVALID_POSITION" }));
});

test("sizes, durations and lists", () => {
  expect(["4096", "10MiB", "10 mb", "1.5k"].map(parseSize)).toEqual([4096, 10_485_760, 10_485_760, 1536]);
  expect(["500ms", "30S", "1h30m", "2 minutes"].map(parseDuration)).toEqual([500, 30_000, 5_400_000, 120_000]);
  expect(parseList(" a , b,,c ")).toEqual(["a", "b", "c"]);
  expect(() => parseDuration("30")).toThrow("Give a unit");
  expect(() => parseSize("ten")).toThrow("not a size");
});

test.each([
  ["NATS://Example.COM", "example.com:4222"],
  ["host:1/", "host:1"],
  ["[::1]:5", "[::1]:5"],
  ["::1", "[::1]:4222"],
  [":7", "localhost:7"],
  ["7", "localhost:7"],
  ["tls://u:p%40ss@h", "h:4222"],
])("the address %s is %s", (text, address) => {
  expect(formatAddress(parseAddress(text, NATS.schemes))).toBe(address);
});

test("a bad address is named without its password", () => {
  expect(parseAddress("u:p%40ss@h", NATS.schemes)).toMatchObject({ user: "u", password: "p@ss" });
  expect(() => parseAddress("ftp://user:hunter2@host", NATS.schemes)).toThrow(/^"ftp:\/\/…@host" is not an address/);
  expect(() => parseAddress("host:70000", NATS.schemes)).toThrow("not an address");
});
