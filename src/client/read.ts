import { ReadService } from "../../gen/natsbridge/v1/read_pb.js";
import { sdkOptions } from "../options/lookup.js";
import { invalidOption } from "../protocol/error.js";
import { type Cursor, createBatchReader, parseCursor } from "./batch.js";
import { checkOptionNames } from "./option-values.js";
import type { AnyRead } from "./options.js";
import { toDecoding, toPosition, toSource } from "./requests.js";
import type { Transport } from "./transport.js";
import type { Batch } from "./types.js";

const LOGS = sdkOptions("read").flatMap(({ name, shown }) => (shown && name !== "subjects" ? name : []));

export async function* read(transport: Transport, options: AnyRead): AsyncGenerator<Batch<unknown>, void> {
  checkOptionNames("read", options);
  if (!LOGS.some((name) => options[name as keyof AnyRead]))
    throw invalidOption(`read needs one of ${LOGS.join(", ")}. For subjects or an address, use subscribe.`);
  if (options.bucket && options.resume !== undefined)
    throw invalidOption("A bucket's keys are read whole. To go on from a cursor, use subscribe.");
  const { seek, read: method } = ReadService.method;
  const source = { ...toSource("read", options), snapshot: Boolean(options.bucket) };
  const decoding = toDecoding("read", options);
  const toBatch = createBatchReader(options, transport.warn, () => Promise.resolve(true));
  const from = options.resume === undefined ? toPosition(options.from) : undefined;
  const range = await transport.unary(
    seek,
    { source, start: from, end: toPosition(options.to ?? "latest") },
    { signal: options.signal },
  );
  for (const warning of range.warnings) transport.warn(warning);
  let start: Cursor | undefined = options.resume === undefined ? range.start : parseCursor(options.resume);
  const { signal, done } = transport.scope(options.signal);
  const route = transport.route(signal);
  route.progress();
  try {
    while (true) {
      try {
        const request = { source, decoding, range: { start, end: range.end } };
        const exchange = await transport.open(route.address, method, request, signal);
        for await (const response of exchange.responses) {
          const { batch, cursor, newsworthy } = toBatch(response);
          route.progress();
          start = cursor;
          if (newsworthy) yield batch;
        }
        return;
      } catch (error) {
        await route.failed(error);
      }
    }
  } finally {
    done();
  }
}
