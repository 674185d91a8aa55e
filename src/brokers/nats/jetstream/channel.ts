import { type ApiError, ErrorCode, NatsError } from "nats";
import { stringifyJson } from "../../../codec/json.js";
import type { Access } from "../../../model/access.js";
import { BridgeError, quote } from "../../../protocol/error.js";
import { textOf } from "../../../protocol/exact-text.js";
import { ANSWER_TIMEOUT_MS, type NatsLink } from "../wire/link.js";
import { MissingRight, unlessMissingRight } from "../wire/rights.js";
import { CODE, refusal } from "./refusal.js";

export const DEFAULT_API_PREFIX = "$JS.API";

export interface ChannelOptions {
  /** Nothing has worked yet, so a server without JetStream is a mistake. Later it may be an outage behind that server. */
  firstContact?: boolean;
  /** A request that changes nothing, and that the job cannot do without. */
  witness?: string;
}

/** Nothing under the prefix answers, so JetStream is away, or somewhere else. */
export class NoJetStream extends BridgeError {}

/** Carries requests to one JetStream, which may lie behind an import or a leaf link. */
export class ApiChannel {
  readonly prefix: string;
  /** The caller named a domain, as opposed to taking whichever the server leads to. */
  readonly namesDomain: boolean;

  constructor(
    readonly link: NatsLink,
    prefix: string,
    /** The caller on whose behalf it asks. */
    readonly access: Access,
    private readonly options: ChannelOptions = {},
  ) {
    const domain = /^\$JS\.([^.]+)\.API$/.exec(prefix)?.[1];
    this.namesDomain = domain !== undefined;
    // A server maps its own domain to the plain prefix, and then checks and reports rights by that.
    this.prefix = domain && link.hostsDomain(domain) ? DEFAULT_API_PREFIX : prefix;
  }

  /** It is another account's, of whose subjects this one may have imported only some. */
  get imported(): boolean {
    return !/^\$JS\.([^.]+\.)?API$/.test(this.prefix);
  }

  /** The domain that the prefix stands for, unless only JetStream itself could say. */
  get domain(): string | undefined {
    if (this.imported) return undefined;
    const { jetstream, domain = "" } = this.link.server;
    return this.prefix === DEFAULT_API_PREFIX ? (jetstream ? domain : undefined) : this.prefix.split(".")[1];
  }

  /** An import or a leaf link lies on the way, where a missing right shows only as silence. */
  get indirect(): boolean {
    return this.domain === undefined || !this.link.hostsDomain(this.domain);
  }

  /** The result of the first of these ways that the user has the rights for. */
  either<T>(task: string, ...ways: Array<() => Promise<T>>): Promise<T> {
    return this.link.ways.take(`${this.prefix} ${task}`, ways);
  }

  /** `what` completes "a request to …". Resolves to undefined if the server answers with the error code `absent`. */
  protected async request<T>(
    path: string,
    body: object | undefined,
    what: string,
    absent?: number,
    parse: (text: string) => unknown = JSON.parse,
  ): Promise<T | undefined> {
    const text = (await this.send(path, body, what)) ?? (await this.sendAgain(path, body, what));
    if (!text.startsWith("{")) {
      throw new BridgeError(
        "BROKER_REFUSED",
        `What answers on ${quote(this.prefix)} is not JetStream. Check the API prefix.`,
      );
    }
    const reply = parse(text) as T & { error?: ApiError };
    if (!reply.error) return reply;
    if (absent !== undefined && reply.error.err_code === absent) return undefined;
    // The stream went away between two requests. The client's next try says what became of it.
    if (reply.error.err_code === CODE.streamNotFound) throw this.link.silence(`a request to ${what}`);
    throw refusal(reply.error, what);
  }

  /** Undefined if nobody listens. */
  private async send(path: string, body: object | undefined, what: string): Promise<string | undefined> {
    try {
      const payload = body ? stringifyJson(body) : "";
      return textOf(
        (await this.link.nc.request(`${this.prefix}.${path}`, payload, { timeout: ANSWER_TIMEOUT_MS })).data,
      );
    } catch (error) {
      if (error instanceof NatsError && error.code === ErrorCode.NoResponders) return undefined;
      throw this.link.translate(error, `a request to ${what}`);
    }
  }

  /**
   * A subject that an import or a leaf link keeps back looks like an outage. It counts as kept back
   * only if nobody listens on it at a moment when JetStream answers just before and just after.
   */
  private async sendAgain(path: string, body: object | undefined, what: string): Promise<string> {
    if (!this.indirect || !(await this.isThere())) throw this.absent(path);
    const text = await this.send(path, body, what);
    if (text !== undefined) return text;
    if (!(await this.isThere())) throw this.absent(path);
    const remedy = this.imported ? "Export and import it" : "Let it pass the leaf link";
    throw new MissingRight(
      "BROKER_DENIED",
      `JetStream answers, but not on ${quote(`${this.prefix}.${path}`)}. ${remedy}.`,
    );
  }

  private async isThere(): Promise<boolean> {
    const { witness } = this.options;
    for (const path of witness ? [witness, "INFO"] : ["INFO"])
      if ((await this.send(path, undefined, "see whether it is there").catch(unlessMissingRight)) !== undefined)
        return true;
    return false;
  }

  private absent(path: string): BridgeError {
    const { label } = this.link.target;
    if (this.prefix === DEFAULT_API_PREFIX && !this.link.server.jetstream) {
      return new NoJetStream(
        this.options.firstContact ? "BROKER_REFUSED" : "BROKER_UNAVAILABLE",
        `NATS at ${label} has no JetStream, and reaches none. Start the server with -js, check that its cluster ` +
          "or hub is up, or name the hub's domain.",
      );
    }
    return new NoJetStream(
      "BROKER_UNAVAILABLE",
      `No JetStream answers on ${quote(`${this.prefix}.${path}`)} at ${label}. Check that it is up, the domain or API ` +
        "prefix, and any import or leaf link on the way.",
    );
  }
}
