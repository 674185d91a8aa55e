import type { Access } from "../../model/access.js";
import { intersectAll } from "../../subjects/filter.js";
import type { JetStreamApi } from "./api.js";
import { type StreamView, viewOf } from "./stream-view.js";

const MAX_LISTED_STREAMS = 10_000;

/** The streams of which the caller's token covers some part. */
export async function listStreams(api: JetStreamApi, access: Access): Promise<StreamView[]> {
  const views: StreamView[] = [];
  while (views.length < MAX_LISTED_STREAMS) {
    const { streams, total } = await api.listStreams(views.length);
    views.push(...(streams ?? []).map(viewOf));
    if (!streams?.length || views.length >= total) break;
  }
  return views.filter((view) => isListed(view, access));
}

export function isListed({ subjects }: StreamView, { grant: { subjects: allowed } }: Access): boolean {
  return !allowed || allowed.includes(">") || intersectAll(subjects, allowed).length > 0;
}
