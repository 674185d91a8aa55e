import type { Access } from "./access.js";

/** What sources and publishers know of the call that they serve. */
export interface Call {
  access: Access;
  /** Aborts when the client goes away or the bridge shuts down. */
  signal: AbortSignal;
  /** The address at which clients reach this replica. */
  replica: string;
}
