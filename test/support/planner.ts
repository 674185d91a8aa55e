import { durationFromMs } from "@bufbuild/protobuf/wkt";
import { ReadService, Settlement } from "../../gen/natsbridge/v1/read_pb.js";
import { collect } from "./system.js";

const { seek, advance, split, read } = ReadService.method;

/** Plans and reads batches with manifests, as an engine would. Each step may go to another replica. */
export function planner(source) {
  const plan = {
    async next({ rpc }, start, terms = {}) {
      const from = start ?? (await rpc.call(seek, { source })).start;
      const request = { source, wantManifest: true, wait: durationFromMs(2000), ...terms };
      let response = await rpc.call(advance, { settlement: Settlement.COMMIT, ...request, start: from });
      while (response.again) response = await rpc.call(advance, { ...request, settlement: 0, start: response.end });
      return { start: from, end: response.end };
    },
    async rows({ rpc }, range) {
      const { splits } = await rpc.call(split, { source, range, minSplits: 3 });
      return (await Promise.all(splits.map((piece) => collect(rpc.stream(read, { source, range: piece }))))).flat();
    },
    /** Commits `start`, and takes batches until they have `count` messages. Returns their sequences and the last end. */
    async take(replica, start, count, terms = {}) {
      const taken = { sequences: [], end: start };
      for (let tries = 0; taken.sequences.length < count && tries < 200; tries++) {
        const range = await plan.next(replica, taken.end, terms);
        for (const { sequence } of await plan.rows(replica, range)) taken.sequences.push(Number(sequence));
        taken.end = range.end;
      }
      return taken;
    },
  };
  return plan;
}
