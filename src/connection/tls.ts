import { checkHost } from "../protocol/host-check.js";
import type { Secrets } from "./secrets.js";

/**
 * For a connection to any broker. As on the JVM and in Go, each certificate that is given as a CA is trusted, though it be
 * an intermediate or the server's own. Node before 20.18 also needs the root.
 */
export function tlsOptions({ tlsCa: ca, tlsCert: cert, tlsKey: key }: Secrets) {
  return { ca, cert, key, allowPartialTrustChain: ca !== undefined, checkServerIdentity: checkHost };
}
