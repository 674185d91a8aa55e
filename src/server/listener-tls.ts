import { createSecureContext, type SecureContextOptions } from "node:tls";
import { ServerCredentials } from "@grpc/grpc-js";
import { type Secret, tidyPem } from "../parsing/secret.js";
import { invalidOption, messageOf } from "../protocol/error.js";

type Files = { cert: Secret; key: Secret; clientCa: Secret | undefined };

/** The bridge's own certificate. A renewed one serves new connections, and those that are open stay. */
export class ListenerTls extends ServerCredentials {
  constructor(private readonly files: Files) {
    super({ requestCert: files.clientCa !== undefined }, contextOf(files));
  }

  /** Throws, and changes nothing, if the files do not fit together. */
  renew(): void {
    this.updateSecureContextOptions(contextOf(this.files));
  }

  override _equals(other: ServerCredentials): boolean {
    return other === this;
  }
}

function contextOf({ cert, key, clientCa }: Files): SecureContextOptions {
  const context = { cert: tidyPem(cert()), key: tidyPem(key()), ca: clientCa && tidyPem(clientCa()) };
  try {
    createSecureContext(context);
  } catch (error) {
    throw invalidOption(`--tls-cert and --tls-key must be a matching PEM pair (${messageOf(error)}).`);
  }
  return context;
}
