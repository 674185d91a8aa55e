/** The filter that matches just what both match, or undefined if no subject matches both. */
export function intersect(a: string, b: string): string | undefined {
  const left = a.split(".");
  const right = b.split(".");
  const shared: string[] = [];
  for (let i = 0; i < left.length && i < right.length; i++) {
    if (left[i] === ">") return [...shared, ...right.slice(i)].join(".");
    if (right[i] === ">") return [...shared, ...left.slice(i)].join(".");
    if (left[i] !== "*" && right[i] !== "*" && left[i] !== right[i]) return undefined;
    shared.push(left[i] === "*" ? right[i] : left[i]);
  }
  return left.length === right.length ? shared.join(".") : undefined;
}

/** Filters for the subjects that both lists match. */
export function intersectAll(a: readonly string[], b: readonly string[]): string[] {
  return simplify(a.flatMap((left) => b.flatMap((right) => intersect(left, right) ?? [])));
}

/** The same subjects, without filters that another one covers. */
export function simplify(filters: readonly string[]): string[] {
  const distinct = [...new Set(filters)];
  const tokens = distinct.map((filter) => filter.split("."));
  return distinct.filter((_, i) => !tokens.some((other, j) => i !== j && coversTokens(other, tokens[i])));
}

export function anyOverlap(filters: readonly string[]): boolean {
  return filters.some((a, i) => filters.slice(i + 1).some((b) => intersect(a, b) !== undefined));
}

/** Tests subjects, or narrower filters, against a list of filters. */
export function createMatcher(filters: readonly string[]): (subject: string) => boolean {
  const tokens = filters.map((filter) => filter.split("."));
  return (subject) => {
    const inner = subject.split(".");
    return tokens.some((outer) => coversTokens(outer, inner));
  };
}

/** Whether every subject that `inner` matches is matched by `outer`. A plain subject matches itself. */
function coversTokens(outer: readonly string[], inner: readonly string[]): boolean {
  for (let i = 0; i < outer.length && i < inner.length; i++) {
    if (outer[i] === ">") return true;
    if (inner[i] === ">" || (outer[i] !== "*" && outer[i] !== inner[i])) return false;
  }
  return outer.length === inner.length;
}
