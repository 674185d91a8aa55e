import { ok } from "node:assert";
import { fromBinary, type MessageInitShape } from "@bufbuild/protobuf";
import { type ReadResponse, ReadService } from "../../../gen/natsbridge/v1/read_pb.js";
import type { PositionSchema, SourceSchema } from "../../../gen/natsbridge/v1/source_pb.js";
import { BridgeError } from "../../../src/client/index.js";
import type { Transport } from "../../../src/client/transport.js";
import type { Random } from "../random.js";
import { requireSame, type StreamLedger } from "./stream-ledger.js";

const { seek, split, read } = ReadService.method;

/** Reads a random range as Spark would, in pieces and with pushed conditions, and holds it against the ledger. */
export async function checkRangeRead(
  transport: Transport,
  address: string,
  ledger: StreamLedger,
  subjects: string[],
  random: Random,
): Promise<void> {
  const tip = ledger.last + 1;
  const lastMatch = ledger.between(1, tip, subjects).findLast(({ sequence }) => ledger.has(sequence))?.sequence ?? tip;
  const [low, high] = [random.between(1, tip), random.between(1, tip + 5)].sort((a, b) => a - b);
  const [from, start] = random.pick<[string, number]>([
    ["earliest", ledger.first],
    ["1h", ledger.first],
    ["last", lastMatch],
    [String(low), low],
  ]);
  const [to, end] = random.pick<[string, number]>([
    ["latest", tip],
    ["last", lastMatch],
    [String(high), Math.min(high, tip)],
  ]);
  const pushed = {
    subjects: random.chance(0.3) ? [random.pick(ledger.subjects)] : [],
    subjectPrefix: random.chance(0.2) ? `${ledger.stream}.a.` : "",
    minSequence: random.chance(0.2) ? BigInt(random.between(0, tip)) : undefined,
    endSequence: random.chance(0.2) ? BigInt(random.between(0, tip)) : undefined,
  };
  const meets = ({ subject, sequence }: { subject: string; sequence: number }): boolean =>
    (pushed.subjects.length === 0 || pushed.subjects.includes(subject)) &&
    subject.startsWith(pushed.subjectPrefix) &&
    sequence >= (pushed.minSequence ?? 0) &&
    sequence < (pushed.endSequence ?? Infinity);
  const source = { stream: ledger.stream, subjects, narrowing: pushed, tolerateDataLoss: random.chance(0.5) };
  const state = JSON.stringify({ source, from, to, first: ledger.first, tip }, (_, value) =>
    typeof value === "bigint" ? Number(value) : value,
  );
  const stored = ledger.between(start, end, subjects).filter(meets);
  const removed = stored.some(({ sequence }) => sequence < ledger.first);
  let responses: Array<Pick<ReadResponse, "messages" | "losses">>;
  try {
    responses = await readAll(transport, address, source, [from, to], random.between(1, 4));
  } catch (error) {
    const loss = error instanceof BridgeError && error.reason === "DATA_LOSS";
    ok(loss && !source.tolerateDataLoss && start < ledger.first, `${error} ${state}`);
    return;
  }
  ok(source.tolerateDataLoss || !removed, `A loss did not fail the read: ${state}`);
  const rows = responses
    .flatMap(({ messages }) => messages)
    .map(({ sequence, subject, body }) => ({ sequence: Number(sequence), subject, value: String(body.value) }));
  requireSame(
    rows.filter(meets),
    stored.filter(({ sequence }) => ledger.has(sequence)),
    `Other rows than were stored: ${state}`,
  );
  if (subjects.length + pushed.subjects.length > 0 || pushed.subjectPrefix) return;
  const counted = responses.reduce((sum, { losses }) => sum + Number((losses?.lost ?? 0n) + (losses?.gaps ?? 0n)), 0);
  ok(
    rows.length + counted === stored.length,
    `${rows.length} delivered and ${counted} counted of ${stored.length}: ${state}`,
  );
}

async function readAll(
  transport: Transport,
  address: string,
  source: MessageInitShape<typeof SourceSchema>,
  positions: string[],
  minSplits: number,
): Promise<Array<Pick<ReadResponse, "messages" | "losses">>> {
  const signal = AbortSignal.timeout(60_000);
  const [start, end] = positions.map(
    (value): MessageInitShape<typeof PositionSchema> => ({ at: { case: "text", value } }),
  );
  const found = await transport.unary(seek, { source, start, end }, { signal });
  const { splits, losses } = await transport.unary(
    split,
    { source, range: { start: found.start, end: found.end }, minSplits },
    { signal },
  );
  const responses: Array<Pick<ReadResponse, "messages" | "losses">> = [{ messages: [], losses }];
  for (const range of splits) {
    const exchange = await transport.open(address, read, { source, range }, signal);
    for await (const response of exchange.responses) responses.push(fromBinary(read.output, response));
  }
  return responses;
}
