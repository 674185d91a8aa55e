import { createSecureContext } from "node:tls";
import { ServerCredentials, type ServerUnaryCall } from "@grpc/grpc-js";
import { Access, type Grant } from "../model/access.js";
import { formatAddress, isLoopback } from "../parsing/address.js";
import { BridgeError, messageOf } from "../protocol/error.js";
import { checkFilter } from "../subjects/validate.js";
import type { Settings } from "./settings.js";
import { parseTokens, type TokenLookup, unlimited } from "./tokens.js";

export type Caller = Pick<ServerUnaryCall<unknown, unknown>, "metadata" | "getAuthContext">;

/** Decides who may connect, and what each caller may touch. */
export class Gate {
  readonly credentials: ServerCredentials;
  private readonly tokens: TokenLookup | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly reserved: readonly string[],
  ) {
    const { listen, tls, tokens, insecure, allowReserved } = settings;
    if (!isLoopback(listen.host) && !insecure && !(tls && (tokens !== undefined || tls.clientCa))) {
      throw new BridgeError(
        "INVALID_OPTION",
        `Listening on ${formatAddress(listen)} would open the brokers to the network. Pass --tls-cert and --tls-key ` +
          "with --token-file or --tls-client-ca, or pass --insecure.",
      );
    }
    allowReserved.forEach(checkFilter);
    this.tokens = tokens === undefined ? undefined : parseTokens(tokens);
    this.credentials = tls ? tlsCredentials(tls) : ServerCredentials.createInsecure();
  }

  admit(caller: Caller): Access {
    return new Access(this.identify(caller), this.reserved, this.settings.allowReserved);
  }

  private identify(caller: Caller): Grant {
    if (!this.tokens) {
      // The subject, not the fingerprint, so that a renewed certificate keeps its queues.
      const certificate = this.settings.tls?.clientCa && caller.getAuthContext().sslPeerCertificate;
      return unlimited(
        certificate ? `certificate ${JSON.stringify([certificate.subject, certificate.subjectaltname])}` : "anyone",
      );
    }
    const token = /^Bearer (\S+)$/i.exec(String(caller.metadata.get("authorization")[0] ?? ""))?.[1];
    const grant = token === undefined ? undefined : this.tokens(token);
    if (grant) return grant;
    const cause = token === undefined ? "This bridge needs a token" : "This bridge does not know the token";
    throw new BridgeError("UNAUTHENTICATED", `${cause}. Pass one from its --token-file.`);
  }
}

function tlsCredentials({ cert, key, clientCa }: NonNullable<Settings["tls"]>): ServerCredentials {
  try {
    createSecureContext({ cert, key });
  } catch (error) {
    throw new BridgeError(
      "INVALID_OPTION",
      `--tls-cert and --tls-key must be a matching PEM pair (${messageOf(error)}).`,
    );
  }
  return ServerCredentials.createSsl(
    clientCa ?? null,
    [{ cert_chain: cert, private_key: key }],
    clientCa !== undefined,
  );
}
