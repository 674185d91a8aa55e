import type { Sink } from "../../../../gen/natsbridge/v1/publish_pb.js";
import type { Access } from "../../../model/access.js";
import type { Outgoing } from "../../../model/publisher.js";
import { interrupted } from "../../../model/publisher.js";
import { BridgeError, blame } from "../../../protocol/error.js";
import { createMatcher } from "../../../subjects/filter.js";
import type { JetStreamApi } from "../jetstream/api.js";
import { NoJetStream } from "../jetstream/channel.js";
import { ensureStream } from "../jetstream/stream.js";
import { hiddenView, type StreamView } from "../jetstream/stream-view.js";
import { trace } from "../wire/dry-run.js";
import { authoriseHeaders } from "./control-headers.js";
import { Destination, refuseTwin } from "./destination.js";
import { Neighbours } from "./neighbours.js";

const MAX_REMEMBERED_SUBJECTS = 10_000;

/** Finds the stream for each subject of one publish. */
export class Destinations {
  private readonly streams = new Map<string, Destination>();
  private readonly bySubject = new Map<string, Destination>();
  private readonly neighbours: Neighbours;
  private closed = false;

  constructor(
    private readonly api: JetStreamApi,
    private readonly sink: Sink,
    private readonly access: Access,
  ) {
    this.neighbours = new Neighbours(api);
  }

  get all(): Destination[] {
    return [...this.streams.values()];
  }

  /** Fails at once for a named stream that is missing and cannot be created, unless the token is limited. */
  async start(): Promise<void> {
    if (this.sink.stream) await this.lookUp([]);
  }

  /**
   * Each message's stream. `trial` is the first message, if any, that only its acknowledgement can
   * prove to be for that stream.
   */
  async route(messages: readonly Outgoing[]): Promise<{ destinations: Destination[]; trial: number | undefined }> {
    const destinations: Destination[] = [];
    let trial: number | undefined;
    for (const message of messages) {
      const { subject, index } = message;
      let destination = this.bySubject.get(subject);
      if (!destination) {
        try {
          destination = await this.admit(subject, trial === undefined, destinations.length > 0);
        } catch (error) {
          throw blame(error, { messageIndex: index });
        }
        if (!destination.reachedIndirectly && !destination.lists(subject)) trial ??= destinations.length;
        if (this.bySubject.size >= MAX_REMEMBERED_SUBJECTS) this.bySubject.clear();
        this.bySubject.set(subject, destination);
      }
      destination.check(message);
      authoriseHeaders(message, this.access, destination.view.holds);
      destinations.push(destination);
    }
    return { destinations, trial };
  }

  close(): void {
    this.closed = true;
    for (const { window } of this.all) window.leave();
    this.streams.clear();
  }

  private async admit(subject: string, firstInDoubt: boolean, followsOthers: boolean): Promise<Destination> {
    const listing = this.all.find(({ lists }) => lists(subject));
    if (listing) return listing;
    const named = this.streams.get(this.sink.stream);
    if (named?.view.hidden && !named.absence) return named;
    const others = named ? await this.neighbours.taking(subject, named.view.name) : [];
    // The first subject in doubt gets the closest look. So does one that the stream has come to list.
    const first = !named || (firstInDoubt && !named.reachedIndirectly);
    const { view, destination } =
      first || others.includes(named.view.name)
        ? await this.lookUp([subject])
        : { view: named.view, destination: named };
    if (destination.lists(subject) || (view.hidden && !destination.absence)) return destination;
    // A trace catches what mistakes it can before any of the batch is sent, and before another stream stores it.
    const fate = others.length > 0 || (first && followsOthers) ? await trace(this.api.link, subject) : undefined;
    if (fate?.taken === false || (others.length > 0 && !fate?.mapped)) throw destination.wrongSubject(subject, view);
    return destination;
  }

  private async lookUp(subjects: string[]): Promise<{ view: StreamView; destination: Destination }> {
    const { stream: name, streamSetup: setup } = this.sink;
    let absence: BridgeError | undefined;
    const view = await ensureStream(this.api, { name, subjects, setup, mayBeHidden: true }).catch((error) => {
      // A mapping or an import may lead the token's subjects to a stream that it cannot see. Only a message
      // can show that, so a missing stream is tried in the same way.
      if (name && this.access.limited && error instanceof BridgeError && error.reason === "STREAM_NOT_FOUND") {
        absence = error;
        return hiddenView(name, this.api.domain ?? "");
      }
      // An account may import a stream's subjects, and nothing that could describe it.
      if (error instanceof NoJetStream && this.api.imported && name) return hiddenView(name, "");
      throw error;
    });
    if (!this.streams.has(view.name)) await refuseTwin(this.api, view);
    if (this.closed) throw interrupted();
    const destination = this.streams.get(view.name) ?? new Destination(this.api, view, absence);
    destination.lists = createMatcher(view.subjects);
    this.streams.set(view.name, destination);
    return { view, destination };
  }
}
