import { ServerCredentials, type ServerUnaryCall } from "@grpc/grpc-js";
import type { Logger } from "pino";
import { Access, type Grant } from "../model/access.js";
import { formatAddress, isLoopback } from "../parsing/address.js";
import type { Secret } from "../parsing/secret.js";
import { BridgeError, invalidOption, messageOf } from "../protocol/error.js";
import { checkFilter } from "../subjects/validate.js";
import { ListenerTls } from "./listener-tls.js";
import type { Settings } from "./settings.js";
import { parseTokens, type TokenLookup, unlimited } from "./tokens.js";

export type Caller = Pick<ServerUnaryCall<unknown, unknown>, "metadata" | "getAuthContext">;

const RENEWAL_INTERVAL_MS = 1000;

/** Decides who may connect, and what each caller may touch. */
export class Gate {
  readonly credentials: ServerCredentials;
  private tokens: TokenLookup | undefined;

  constructor(
    private readonly settings: Settings,
    private readonly reserved: readonly string[],
    private readonly log: Logger,
  ) {
    const { listen, tlsCert: cert, tlsKey: key, tlsClientCa: clientCa, tokenFile: tokens, insecure } = settings;
    const tls = cert && key && { cert, key, clientCa };
    if (!isLoopback(listen.host) && !insecure && !(tls && (tokens !== undefined || clientCa))) {
      throw invalidOption(
        `Listening on ${formatAddress(listen)} would open the brokers to the network. Pass --tls-cert and --tls-key ` +
          "with --token-file or --tls-client-ca, or pass --insecure.",
      );
    }
    settings.allowReserved?.forEach(checkFilter);
    const listenerTls = tls && new ListenerTls(tls);
    this.credentials = listenerTls ?? ServerCredentials.createInsecure();
    if (listenerTls) this.watch("certificate", [cert, key, clientCa], () => listenerTls.renew());
    if (!tokens) return;
    const readTokens = (): void => {
      this.tokens = parseTokens(tokens());
    };
    this.watch("token file", [tokens], readTokens);
    readTokens();
  }

  admit(caller: Caller): Access {
    return new Access(this.identify(caller), this.reserved, this.settings.allowReserved ?? []);
  }

  private watch(what: string, files: ReadonlyArray<Secret | undefined>, renew: () => void): void {
    const read = (): string | undefined => {
      let whole = true;
      const stale = (): void => {
        whole = false;
      };
      const text = files.map((file) => file?.(stale)).join();
      return whole ? text : undefined;
    };
    let seen = read();
    setInterval(() => {
      const text = read();
      if (text === seen) return;
      seen = text;
      try {
        if (text === undefined) throw new Error("A file is missing or empty.");
        renew();
        this.log.info(`Took up the new ${what}`);
      } catch (error) {
        this.log.warn(`The earlier ${what} stays in use. ${messageOf(error)}`);
      }
    }, RENEWAL_INTERVAL_MS).unref();
  }

  private identify(caller: Caller): Grant {
    if (!this.tokens) {
      // The subject, not the fingerprint, so that a renewed certificate keeps its queues.
      const certificate = this.settings.tlsClientCa && caller.getAuthContext().sslPeerCertificate;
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
