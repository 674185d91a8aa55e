import type { Outgoing } from "../../../model/publisher.js";
import { BridgeError, quote } from "../../../protocol/error.js";
import { textOf } from "../../../protocol/exact-text.js";
import { createMatcher, intersectAll } from "../../../subjects/filter.js";
import { type ApiFailure, JetStreamApi, refusal } from "../api.js";
import { type StreamView, viewStream } from "../stream.js";
import { type Delivery, payloadOf, statusOf } from "../wire/delivery.js";
import type { NatsLink } from "../wire/link.js";
import { Window } from "./window.js";

const CODE = { tooLarge: 10054, idInProgress: 10158, tooManyRequests: 10167 };
const NO_RESPONDERS = 503;
const NINE = 57;
/** A refusal does not say which domain it is from. Where it may be another stream's, ours gets time to answer. */
const GRACE_MS = { passing: 1000, final: 3000 };

export interface Stored {
  sequence: number;
  duplicate: boolean;
}

export interface Refused {
  error: BridgeError;
  /** The message was not stored, and may be if it is sent again. */
  passing: boolean;
  throttled: boolean;
  /** How long an acknowledgement may still overturn it. */
  graceMs: number;
}

interface Ack {
  stream?: string;
  domain?: string;
  seq?: number;
  duplicate?: boolean;
  error?: ApiFailure;
}

/**
 * The stream that a publish names. Streams in other domains and plain subscribers may get the same
 * messages and answer too, so this tells its answers from theirs.
 */
export class Destination {
  readonly window: Window;
  takes: (subject: string) => boolean;
  /** A stream of the same name in another domain has answered. */
  private contested = false;
  /** How its acknowledgements start, up to the sequence, once one has been seen. */
  private prefix: Uint8Array | undefined;

  constructor(
    private readonly link: NatsLink,
    private readonly view: StreamView,
  ) {
    if (!view.acknowledges) {
      throw new BridgeError(
        "BROKER_REFUSED",
        `Stream ${quote(view.name)} has no_ack set, so it confirms nothing. Turn that off, or publish without naming the stream.`,
      );
    }
    this.takes = createMatcher(view.subjects);
    this.window = Window.join(link, `${view.domain}.${view.name}`);
  }

  /** The messages of an atomic batch get no acknowledgement each, so they would be sent over and over. */
  check({ headers, index }: Outgoing): void {
    if (!this.view.atomic || headers.length === 0) return;
    const has = (wanted: string): boolean => headers.some(({ name }) => name === wanted);
    if (!has("Nats-Batch-Id") || has("Nats-Batch-Commit")) return;
    throw new BridgeError(
      "INVALID_HEADER",
      "The bridge cannot confirm an atomic batch. Remove the Nats-Batch headers.",
      {
        messageIndex: index,
      },
    );
  }

  /** Whether this is the usual answer, which ends with the sequence's last digit and a brace and needs no parsing. */
  isPlainAck(answer: Uint8Array): boolean {
    const { prefix } = this;
    if (!prefix || answer[answer.length - 2] > NINE) return false;
    for (let i = 0; i < prefix.length; i++) if (answer[i] !== prefix[i]) return false;
    return true;
  }

  /** Undefined for an answer that is not this stream's. */
  read(delivery: Delivery, subject: string): Stored | Refused | undefined {
    const payload = payloadOf(delivery);
    // Nobody listens on the subject while the stream has no leader, or once it is deleted.
    if (payload.length === 0 && statusOf(delivery).code === NO_RESPONDERS)
      return {
        error: this.link.silence(`a publish to ${quote(subject)}`),
        passing: true,
        throttled: false,
        graceMs: 0,
      };
    const text = textOf(payload);
    const { stream, domain = "", seq, duplicate = false, error } = parse(text);
    if (stream !== this.view.name) return undefined;
    if (error) return domain && domain !== this.view.domain ? undefined : this.weigh(explain(error, subject));
    if (domain !== this.view.domain) this.contested = true;
    if (domain !== this.view.domain || !seq) return undefined;
    this.prefix ??= Buffer.from(text.slice(0, text.lastIndexOf('"seq":') + '"seq":'.length));
    return { sequence: seq, duplicate };
  }

  /** A stream that is only busy has acknowledged other messages, but one that is full may never have. */
  private weigh(refused: Omit<Refused, "graceMs">): Refused {
    const doubtful = this.contested || (!refused.passing && this.view.domain !== "");
    return { ...refused, graceMs: doubtful ? GRACE_MS[refused.passing ? "passing" : "final"] : 0 };
  }
}

/** Acknowledgements name no account, so an imported stream's cannot be told from those of a local one like it. */
export async function refuseTwin({ link, prefix }: JetStreamApi, view: StreamView): Promise<void> {
  if (/^\$JS\.([^.]+\.)?API$/.test(prefix)) return;
  // The account may have no JetStream of its own, or no right to ask.
  const local = await viewStream(new JetStreamApi(link, "$JS.API"), view.name).catch(() => undefined);
  if (local?.domain !== view.domain || local.created === view.created) return;
  if (intersectAll(local.subjects, view.subjects).length === 0) return;
  throw new BridgeError(
    "BROKER_REFUSED",
    `This account has its own stream ${quote(view.name)} on the subjects of the one behind ${quote(prefix)}, ` +
      "and their acknowledgements look alike. Rename one, or give them different subjects.",
  );
}

function parse(text: string): Ack {
  try {
    return text.startsWith("{") ? JSON.parse(text) : {};
  } catch {
    return {};
  }
}

function explain(failure: ApiFailure, subject: string): Omit<Refused, "graceMs"> {
  const throttled = failure.err_code === CODE.tooManyRequests || failure.code === 429;
  const error =
    failure.err_code === CODE.tooLarge
      ? new BridgeError(
          "PAYLOAD_TOO_LARGE",
          `The message for ${quote(subject)} is above the stream's max_msg_size. Raise it.`,
        )
      : refusal(failure, `store a message for ${quote(subject)}`);
  return { error, throttled, passing: throttled || failure.err_code === CODE.idInProgress };
}
