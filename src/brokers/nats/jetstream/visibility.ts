// Which streams a token that is limited to some subjects may know of. To that token, any other stream is missing.
import type { StreamConfig, StreamInfo } from "nats";
import type { Access } from "../../../model/access.js";
import { intersectAll } from "../../../subjects/filter.js";
import type { JetStreamApi } from "./api.js";

const ANYTHING = [">"];
/** Origins may form a circle. Beyond this many, a stream is taken to copy anything. */
const MAX_ORIGINS = 32;

/** The streams that have passed in each call, because a reader describes its stream over and over. */
const passed = new WeakMap<Access, Set<string>>();

/** Whether the stream takes, may copy or still holds one of the caller's subjects. It changes nothing. */
export async function isVisible(api: JetStreamApi, { config }: StreamInfo): Promise<boolean> {
  const { access } = api;
  const key = `${api.prefix} ${config.name}`;
  if (access.touches(config.subjects ?? []) || passed.get(access)?.has(key)) return true;
  const visible =
    access.touches(await subjectsOf(api, config, { left: MAX_ORIGINS })) || (await holdsGranted(api, config.name));
  if (visible) passed.set(access, (passed.get(access) ?? new Set<string>()).add(key));
  return visible;
}

/** Filters for every subject that a new message of the stream may have. Where that is unknown, they are wider. */
async function subjectsOf(api: JetStreamApi, config: StreamConfig, lookups: { left: number }): Promise<string[]> {
  const { subjects = [], subject_transform: transform, mirror, sources = [] } = config;
  const filters = transform ? [...subjects, filterFor(transform.dest)] : [...subjects];
  for (const { name, external, filter_subject, subject_transforms } of mirror ? [mirror] : sources) {
    // A copy must stay readable while its origin is away.
    const origin = external || lookups.left-- <= 0 ? undefined : await api.findStream(name).catch(() => undefined);
    const offered = origin ? await subjectsOf(api, origin.config, lookups) : ANYTHING;
    for (const { src, dest } of subject_transforms?.length ? subject_transforms : [{ src: filter_subject, dest: "" }])
      filters.push(...(dest ? [filterFor(dest)] : intersectAll(offered, [src || ">"])));
  }
  return filters;
}

/** A transform's function, such as {{split(1,-)}}, may give any number of tokens. */
function filterFor(destination: string): string {
  return destination.replace(/(^|\.)(\{\{|\$\d).*/s, "$1>");
}

/** A stream keeps the messages of subjects that it took in the past. */
async function holdsGranted(api: JetStreamApi, stream: string): Promise<boolean> {
  for (const filter of api.access.grant.subjects ?? []) if (await api.holdsSubject(stream, filter)) return true;
  return false;
}
