import type { Narrowing } from "../../../../gen/natsbridge/v1/source_pb.js";
import { intersectAll, simplify } from "../../../subjects/filter.js";
import { checkSubject } from "../../../subjects/validate.js";

const MAX_PUSHED_SUBJECTS = 64;

/** The filters to read with: undefined for every subject, and empty if nothing can match. */
export function narrowFilters(subjects: readonly string[], narrowing: Narrowing | undefined): string[] | undefined {
  let filters = subjects.length > 0 ? simplify(subjects) : undefined;
  const { subjects: exact = [], subjectPrefix = "" } = narrowing ?? {};
  if (exact.length > 0 && exact.length <= MAX_PUSHED_SUBJECTS && exact.every(isPlainSubject)) {
    filters = intersectAll(filters ?? [">"], exact);
  }
  const wholeTokens = subjectPrefix.slice(0, Math.max(0, subjectPrefix.lastIndexOf(".")));
  return isPlainSubject(wholeTokens) ? intersectAll(filters ?? [">"], [`${wholeTokens}.>`]) : filters;
}

/** A condition on anything else is left to the client. In a client's text, U+FFFD may stand for bytes that are not UTF-8. */
function isPlainSubject(subject: string): boolean {
  try {
    checkSubject(subject);
    return !subject.includes("\ufffd");
  } catch {
    return false;
  }
}
