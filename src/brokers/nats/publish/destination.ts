import type { ApiError, PubAck } from "nats";
import type { Outgoing } from "../../../model/publisher.js";
import { BridgeError, quote } from "../../../protocol/error.js";
import { textOf } from "../../../protocol/exact-text.js";
import { type Span, viewOf } from "../../../protocol/span.js";
import { pause } from "../../../protocol/waiting.js";
import { createMatcher, intersectAll } from "../../../subjects/filter.js";
import { JetStreamApi } from "../jetstream/api.js";
import { DEFAULT_API_PREFIX } from "../jetstream/channel.js";
import { refusal } from "../jetstream/refusal.js";
import { existingStream, noStream, notInStream, viewStream } from "../jetstream/stream.js";
import type { StreamView } from "../jetstream/stream-view.js";
import type { Frame } from "../wire/frame-reader.js";
import { statusOf } from "../wire/headers.js";
import { Window } from "./window.js";

const CODE = { tooLarge: 10054, idInProgress: 10158, tooManyRequests: 10167 };
const NO_RESPONDERS = 503;
const NINE = 57;
/** A refusal does not say which domain it is from. Where it may be another stream's, ours gets time to answer. */
const GRACE_MS = { passing: 1000, final: 3000 };
/** How long the stream in this server's own domain, if there is one, may answer after its twin in another. */
const TWIN_WAIT_MS = 500;

export interface Stored {
  sequence: number;
  duplicate: boolean;
  /** It is from another domain, and counts only if this resolves to true: if no twin here has answered by then. */
  stands?: Promise<boolean>;
}

export interface Refused {
  error: BridgeError;
  /** The message was not stored, and may be if it is sent again. */
  passing: boolean;
  throttled: boolean;
  /** How long an acknowledgement may still overturn it. */
  graceMs: number;
  /** Nobody listens on a subject that the stream does not list, so it may be wrong, or the stream without a leader. */
  unheard?: boolean;
}

type Ack = Partial<PubAck> & { error?: ApiError };

/**
 * The stream that a publish names. Streams in other domains and plain subscribers may get the same
 * messages and answer too, so this tells its answers from theirs.
 */
export class Destination {
  readonly window: Window;
  lists: (subject: string) => boolean;
  /** It has stored a message whose subject it does not list, so an import or a mapping leads to it. */
  reachedIndirectly = false;
  /** Undefined until a stream that could not be described says which it is in. */
  private domain: string | undefined;
  /** A stream of the same name in another domain has answered. */
  private contested = false;
  /** How its acknowledgements start, up to the sequence, once one has been seen. */
  private prefix: Uint8Array | undefined;

  constructor(
    private readonly api: JetStreamApi,
    readonly view: StreamView,
    /** Why the token found no such stream. That stands unless the stream acknowledges a message. */
    readonly absence?: BridgeError,
  ) {
    if (!view.acknowledges) {
      throw new BridgeError(
        "BROKER_REFUSED",
        `Stream ${quote(view.name)} has no_ack set, so it confirms nothing. Turn that off, or publish without naming the stream.`,
      );
    }
    this.lists = createMatcher(view.subjects);
    this.domain = !view.hidden ? view.domain : api.namesDomain ? api.domain : undefined;
    this.window = Window.join(api.link, `${view.domain}.${view.name}`);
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
  isPlainAck({ bytes, start, end }: Span): boolean {
    const { prefix } = this;
    if (!prefix || end - start < prefix.length || bytes[end - 2] > NINE) return false;
    for (let i = 0; i < prefix.length; i++) if (bytes[start + i] !== prefix[i]) return false;
    return true;
  }

  /** Undefined for an answer that is not this stream's. */
  read(frame: Frame, subject: string): Stored | Refused | undefined {
    const payload = viewOf(frame.payload);
    // Nobody listens on the subject while the stream has no leader, or once it is deleted.
    if (payload.length === 0 && statusOf(frame.headers).code === NO_RESPONDERS) {
      const unheard = !this.lists(subject);
      return { error: this.unanswered(subject), passing: true, throttled: false, graceMs: 0, unheard };
    }
    const text = textOf(payload);
    const { stream, domain = "", seq, duplicate = false, error } = parse(text);
    if (stream !== this.view.name)
      return stream && !this.lists(subject) ? this.tookInstead(stream, subject) : undefined;
    const refused = error && explain(error, subject);
    if (seq && !refused && this.domain === undefined && (this.api.domain ?? domain) !== domain)
      return { sequence: seq, duplicate, stands: this.awaitTwin(domain) };
    if (this.view.hidden) this.guessDomain(refused ? (refused.passing ? undefined : this.api.domain) : domain);
    if (refused) return domain && domain !== (this.domain ?? domain) ? undefined : this.weigh(refused);
    if (domain !== this.domain) this.contested = true;
    if (domain !== this.domain || !seq) return undefined;
    this.prefix ??= Buffer.from(text.slice(0, text.lastIndexOf('"seq":') + '"seq":'.length));
    return { sequence: seq, duplicate };
  }

  /** Why nobody answers a publish, as far as can be told without asking. */
  unanswered(subject: string): BridgeError {
    const { link } = this.api;
    if (!this.view.hidden) return link.silence(`a publish to ${quote(subject)}`);
    return new BridgeError(
      "BROKER_UNAVAILABLE",
      `No stream at ${link.target.label} answers a publish to ${quote(subject)}. Check that this account has or imports ` +
        `stream ${quote(this.view.name)}, that it takes the subject and, in a cluster, that it has a leader.`,
    );
  }

  /** Why nobody answers on a subject that the stream does not list. If the stream is there, the subject is wrong. */
  async diagnose(subject: string): Promise<BridgeError> {
    const { api, view, absence } = this;
    if (view.hidden && (!absence || this.reachedIndirectly)) return this.unanswered(subject);
    // This tells a stream that has no leader from one that is missing.
    const present = await existingStream(api, view.name, [], { mayBeHidden: false });
    return present ? notInStream(api, present, subject) : (absence ?? noStream(view.name));
  }

  /** The error for a subject that does not lead to the stream. */
  wrongSubject(subject: string, view = this.view): BridgeError {
    return view.hidden && this.absence && !this.reachedIndirectly ? this.absence : notInStream(this.api, view, subject);
  }

  /**
   * A hidden stream is in the domain that answers or, if it has a twin, in this server's own. A
   * final refusal names no domain, and is taken for that one's, so that no twin can overturn it.
   */
  private guessDomain(answering: string | undefined): void {
    if (answering === undefined || answering === this.domain) return;
    if (this.domain === undefined || answering === this.api.domain) [this.domain, this.prefix] = [answering, undefined];
  }

  private async awaitTwin(domain: string): Promise<boolean> {
    await pause(TWIN_WAIT_MS);
    this.domain ??= domain;
    return this.domain === domain;
  }

  private tookInstead(other: string, subject: string): Refused {
    const { reason, message } = this.wrongSubject(subject);
    const error = new BridgeError(
      reason,
      `${message} Stream ${quote(other)} answered instead, and may have stored it.`,
    );
    return { error, passing: false, throttled: false, graceMs: GRACE_MS.final };
  }

  /** A stream that is only busy has acknowledged other messages, but one that is full may never have. */
  private weigh(refused: Omit<Refused, "graceMs">): Refused {
    const doubtful = this.contested || (!refused.passing && this.domain !== "");
    return { ...refused, graceMs: doubtful ? GRACE_MS[refused.passing ? "passing" : "final"] : 0 };
  }
}

/** Acknowledgements name no account, so an imported stream's cannot be told from those of a local one like it. */
export async function refuseTwin({ link, prefix, imported, access }: JetStreamApi, view: StreamView): Promise<void> {
  if (!imported) return;
  // The account may have no JetStream of its own, or no right to ask.
  const local = await viewStream(new JetStreamApi(link, DEFAULT_API_PREFIX, access), view.name).catch(() => undefined);
  if (!local || local.created === view.created) return;
  if (!view.hidden && (local.domain !== view.domain || intersectAll(local.subjects, view.subjects).length === 0))
    return;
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

function explain(failure: ApiError, subject: string): Omit<Refused, "graceMs"> {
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
