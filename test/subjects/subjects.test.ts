import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { createMatcher, intersect, simplify } from "../../src/subjects/filter.js";
import { createRouter } from "../../src/subjects/rules.js";
import { checkFilter, checkHeader, checkName, checkSubject, checkWord } from "../../src/subjects/validate.js";
import { fixture } from "../support/system.js";

const token = fc.constantFrom("a", "b", "c");
const subject = fc.array(token, { minLength: 1, maxLength: 4 }).map((tokens) => tokens.join("."));
const filter = fc
  .tuple(fc.array(fc.oneof(token, fc.constant("*")), { maxLength: 3 }), fc.oneof(token, fc.constantFrom("*", ">")))
  .map(([first, last]) => [...first, last].join("."));
const matches = (pattern, text) =>
  new RegExp(`^${pattern.replaceAll(".", "\\.").replaceAll("*", "[^.]+").replace(">", ".+")}$`).test(text);

describe("subject rules", () => {
  test.each([
    ...fixture("subject-rules.json"),
    ...[
      ["*. =>A.", "B.C", "A.C"],
      ["*. => A.", "B.C.D", "A.C.D"],
      ["X.=>A.", "B.C.D", "B.C.D"],
      ["*.X.*=>A.B", "B.C.D", "B.C.D"],
      ["*.*.=>A.", "B.C.D", "A.D"],
      ["*.C=>A.B", "B.C.D", "A.B.D"],
      ["B=>b", "A.B.C.D", "A.b.C.D"],
      ["B=>b", "A.B.B.D", "A.b.B.D"],
      ["^B=>b", "A.B.C.D", "A.B.C.D"],
      ["(a)=>$12", "a", "a2"],
      ["(x)?a=>[$1]", "a", "[]"],
      ["\\d{1,2}=>n", "m.123", "m.n3"],
      ["[.,]=>-", "a.b", "a-b"],
    ].map(([rule, key, subject]) => ({ rule, key, subject })),
  ])("$rule on $key gives $subject", ({ rule, key, subject }) => {
    expect(createRouter([rule])(key)).toEqual([subject]);
  });

  test("a key goes once to each rule, and a message without one to the rules themselves", () => {
    expect(createRouter(["a. , k=>j,", "b."])("k")).toEqual(["a.k", "j", "b.k"]);
    expect(createRouter(["a, b"])(undefined)).toEqual(["a", "b"]);
    expect(createRouter([])("k")).toEqual(["k"]);
    expect(() => createRouter(["a=>b"])(undefined)).toThrow("the message has none");
  });

  test("a plain rule replaces the first occurrence, as string replacement does", () => {
    fc.assert(
      fc.property(
        subject,
        subject,
        subject,
        (from, to, key) => createRouter([`${from}=>${to}`])(key)[0] === key.replace(from, to),
      ),
    );
  });

  test.each([
    ["(a=>b", /missing closing/],
    ["a=>$1", /no group \$1/],
    ["a=>$", /lone \$/],
    ["(?=a)b=>c", /Look-around/],
    ["(a{900}){1}(b{900})=>c", /too complex/],
  ])("%s is refused", (rule, message) => {
    expect(() => createRouter([rule])).toThrow(message);
  });
});

describe("filters", () => {
  test("matching, covering and intersecting agree with a regular expression", () => {
    fc.assert(
      fc.property(filter, filter, subject, (a, b, text) => {
        const both = intersect(a, b);
        expect(createMatcher([a])(text)).toBe(matches(a, text));
        expect(both !== undefined && matches(both, text)).toBe(matches(a, text) && matches(b, text));
        if (createMatcher([a])(b) && matches(b, text)) expect(matches(a, text)).toBe(true);
      }),
      { numRuns: 3000 },
    );
  });

  test("simplifying keeps the same subjects", () => {
    fc.assert(
      fc.property(
        fc.array(filter),
        subject,
        (filters, text) => createMatcher(simplify(filters))(text) === createMatcher(filters)(text),
      ),
    );
  });
});

describe("validation", () => {
  test.each([" ", "\t", "\r\n", "\n", "\0", "\u0085"])("%j is refused in every subject and name", (bad) => {
    const text = `a${bad}b`;
    for (const check of [
      checkSubject,
      checkFilter,
      (name) => checkName("stream", name),
      (word) => checkWord("address", word),
      (name) => checkHeader(name, ""),
    ]) {
      expect(() => check(text)).toThrow(/not a valid/);
    }
  });

  test("wildcards, empty tokens and line breaks in header values are refused", () => {
    for (const bad of ["", "a..b", ".a", "a.", "a.*", "a.>", "x".repeat(2049)])
      expect(() => checkSubject(bad)).toThrow("not a valid subject");
    expect(() => checkFilter("a.>.b")).toThrow("last token");
    expect(() => checkHeader("Name", "secret\r\nPUB x 0")).toThrow(/^The value of "Name" has a line break/);
  });
});
