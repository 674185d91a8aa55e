import { AckPolicy, type ConsumerConfig, type ConsumerInfo, DeliverPolicy, nanos, nuid } from "nats";
import { tryParseDuration } from "../../../parsing/quantity.js";
import { BridgeError, quote } from "../../../protocol/error.js";
import { ignore, pause } from "../../../protocol/waiting.js";
import type { JetStreamApi } from "../jetstream/api.js";
import { Refusal } from "../jetstream/refusal.js";
import { Turns } from "./turns.js";

type Config = Partial<ConsumerConfig>;

const CODE = { tooManyConsumers: 10026, noTier: 10120, ackPending: 10121, inactiveThreshold: 10153 };
const THROW_AWAY = "nats-spark-bridge-";
/** Below the deadline of a client's call. */
const TURN_TIMEOUT_MS = 40_000;
const TURN_POLL_MS = 100;
const COUNTER_INACTIVE_MS = 5000;

export function throwAwayName(): string {
  return THROW_AWAY + nuid.next();
}

/** The defaults of a consumer that changes nothing, and that the server removes if its bridge dies. */
export function throwAwayDefaults(inactiveMs: number): Config {
  return { ack_policy: AckPolicy.None, inactive_threshold: nanos(inactiveMs), mem_storage: true, num_replicas: 1 };
}

export function filterConfig(filters: readonly string[]): Pick<ConsumerConfig, "filter_subject" | "filter_subjects"> {
  return filters.length > 1 ? { filter_subjects: [...filters] } : { filter_subject: filters[0] };
}

export interface ConsumerWish {
  stream: string;
  name: string;
  /** The bridge's own choices, which give way to any limit of the server, the account or the stream. */
  defaults: Config;
  config: Config;
  signal: AbortSignal;
}

/** Creates or updates a consumer. If the stream has all that it may have, this waits for its turn. */
export async function createConsumer(api: JetStreamApi, wish: ConsumerWish): Promise<ConsumerInfo> {
  const deadline = performance.now() + TURN_TIMEOUT_MS;
  const first = Turns.contended(api, wish.stream) ? undefined : await tryCreate(api, wish);
  if (first) return first;
  const turns = Turns.at(api, wish.stream);
  return turns.inLine(
    TURN_TIMEOUT_MS,
    wish.signal,
    () => tooMany(wish.stream, true),
    async () => {
      for (let hopeless = 0; hopeless < 2 && performance.now() < deadline; ) {
        const created = await tryCreate(api, wish);
        if (created) return created;
        // It takes two looks, because a consumer may have gone between the refusal and the list.
        hopeless = turns.askOldest() || (await hasThrowAways(api, wish.stream)) ? 0 : hopeless + 1;
        await pause(TURN_POLL_MS, wish.signal);
      }
      throw tooMany(wish.stream, performance.now() >= deadline);
    },
  );
}

/** Undefined if the stream has no room for it. */
async function tryCreate(api: JetStreamApi, wish: ConsumerWish): Promise<ConsumerInfo | undefined> {
  const { stream, name, config } = wish;
  const tried = new Set<string>();
  for (let { defaults } = wish; ; ) {
    try {
      return await api.putConsumer(stream, name, { ...defaults, ...config });
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (error.failure.err_code === CODE.tooManyConsumers) return undefined;
      const [key, limit] = (await limitIn(api, stream, error)) ?? [];
      if (!key || !limit || key in config || tried.has(`${key} ${limit}`) || !(key in defaults)) throw error;
      tried.add(`${key} ${limit}`);
      defaults = { ...defaults, [key]: limit };
    }
  }
}

/** A limit's value is stated only in the refusal's text. */
async function limitIn(
  api: JetStreamApi,
  stream: string,
  { failure: { err_code: code, description } }: Refusal,
): Promise<[keyof Config, number] | undefined> {
  const stated = description.split(" ").at(-1) ?? "";
  if (code === CODE.ackPending) return ["max_ack_pending", Number(stated)];
  if (code === CODE.inactiveThreshold) return ["inactive_threshold", nanos(tryParseDuration(stated) ?? 0)];
  // An account may have limits only for its streams' own number of replicas.
  return code === CODE.noTier ? ["num_replicas", (await api.findStream(stream))?.config.num_replicas ?? 0] : undefined;
}

/** Other replicas' reads end or expire. Without the right to list consumers, there may be some. */
function hasThrowAways(api: JetStreamApi, stream: string): Promise<boolean> {
  return api.either(
    `names ${stream}`,
    async () => (await api.consumerNames(stream)).some((name) => name.startsWith(THROW_AWAY)),
    () => Promise.resolve(true),
  );
}

function tooMany(stream: string, passing: boolean): BridgeError {
  return new BridgeError(
    passing ? "BROKER_UNAVAILABLE" : "BROKER_REFUSED",
    `Stream ${quote(stream)} has reached its own or its account's maximum consumers (max_consumers), and a read needs one. ` +
      "Delete one, or raise the limit.",
  );
}

/** How many of a stream's messages match from `first` on. Only a consumer can tell. */
export async function countMatches(
  api: JetStreamApi,
  stream: string,
  filters: readonly string[],
  first: number,
  signal: AbortSignal,
): Promise<number> {
  const name = throwAwayName();
  const config = { deliver_policy: DeliverPolicy.StartSequence, opt_start_seq: first, ...filterConfig(filters) };
  const info = await createConsumer(api, {
    stream,
    name,
    defaults: throwAwayDefaults(COUNTER_INACTIVE_MS),
    config,
    signal,
  });
  await api.deleteConsumer(stream, name).catch(ignore);
  return info.num_pending;
}
