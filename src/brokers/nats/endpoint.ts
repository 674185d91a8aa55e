import type { Logger } from "pino";
import type { Connection } from "../../../gen/natsbridge/v1/broker_pb.js";
import type { Pool } from "../../connection/pool.js";
import type { Target } from "../../connection/target.js";
import type { Access } from "../../model/access.js";
import { checkName, checkSubject } from "../../subjects/validate.js";
import { JetStreamApi } from "./jetstream/api.js";
import type { NatsLink } from "./wire/link.js";

/** The NATS server, and the JetStream on it, that one call works with. */
export class NatsEndpoint {
  constructor(
    readonly pool: Pool<NatsLink>,
    readonly target: Target,
    readonly apiPrefix: string,
    readonly log: Logger,
    private readonly access: Access,
    private readonly witness?: string,
  ) {}

  /** The same, for a job whose user may have the right to little more than this request. */
  witnessedBy(path: string): NatsEndpoint {
    return new NatsEndpoint(this.pool, this.target, this.apiPrefix, this.log, this.access, path);
  }

  api(link: NatsLink, firstContact = false): JetStreamApi {
    return new JetStreamApi(link, this.apiPrefix, this.access, { witness: this.witness, firstContact });
  }

  use<T>(work: (api: JetStreamApi) => Promise<T>): Promise<T> {
    return this.pool.use(this.target, (link) => work(this.api(link)));
  }

  /** As `use`, for a call that no earlier one leads up to. */
  first<T>(work: (api: JetStreamApi) => Promise<T>): Promise<T> {
    return this.pool.use(this.target, (link) => work(this.api(link, true)));
  }
}

/** The API prefix for a domain or an imported account, or undefined if neither is given. */
export function apiPrefixFor(location: Connection["jetstreamLocation"] | undefined): string | undefined {
  if (!location?.value) return undefined;
  if (location.case === "jetstreamDomain") {
    checkName("JetStream domain", location.value);
    return `$JS.${location.value}.API`;
  }
  const prefix = location.value.replace(/\.$/, "");
  checkSubject(prefix);
  return prefix;
}
