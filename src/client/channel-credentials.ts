// grpc-js has no option for two things that are done here, which is one reason why package.json pins its version.
import { isIP } from "node:net";
import type { ConnectionOptions } from "node:tls";
import { ChannelCredentials, type experimental } from "@grpc/grpc-js";
import { decodeText } from "../parsing/encoding.js";
import { openSecret, tidyPem } from "../parsing/secret.js";
import { invalidOption, messageOf } from "../protocol/error.js";
import { checkHost } from "../protocol/host-check.js";
import { asBuffer } from "../protocol/method.js";
import { ignore, onAbort } from "../protocol/waiting.js";
import type { ConnectOptions } from "./options.js";

type Connector = experimental.SecureConnector & { connectionOptions?: ConnectionOptions };

/** How a client connects to a bridge, with TLS or without. It makes no connection once `closed` has aborted. */
export function channelCredentials(tls: ConnectOptions["tls"], closed: AbortSignal): ChannelCredentials {
  const credentials = tls ? tlsCredentials(tls === true ? {} : tls) : ChannelCredentials.createInsecure();
  const create = credentials._createSecureConnector.bind(credentials);
  credentials._createSecureConnector = (...args) => {
    const connector: Connector = create(...args);
    // TLS allows no IP address as a server name, and Node 26 refuses one. The certificate is then checked against `host`.
    if (isIP(connector.connectionOptions?.servername ?? "")) delete connector.connectionOptions?.servername;
    return endingWith(closed, connector);
  };
  return credentials;
}

/** grpc-js leaves a closed channel's timer running, dials when that fires, and never lets go of the socket. */
function endingWith(closed: AbortSignal, connector: Connector): Connector {
  return {
    // Every dial waits for this. After a rejection grpc-js would try again.
    waitForReady: () => (closed.aborted ? new Promise(ignore) : connector.waitForReady()),
    connect(socket) {
      // A turn later, so that the cancellations of the open calls are sent first.
      const stopListening = onAbort(closed, () => setImmediate(() => socket.destroy()));
      socket.once("close", stopListening);
      return connector.connect(socket);
    },
    getCallCredentials: () => connector.getCallCredentials(),
    destroy: () => connector.destroy(),
  };
}

function tlsCredentials({ ca, key, cert }: Exclude<ConnectOptions["tls"], boolean | undefined>): ChannelCredentials {
  const [root, privateKey, chain] = Object.entries({ ca, key, cert }).map(([name, pem]) => {
    if (!pem) return undefined;
    const text = typeof pem === "string" ? openSecret(`Option tls.${name}`, pem)() : decodeText(asBuffer(pem));
    return Buffer.from(tidyPem(text));
  });
  try {
    return ChannelCredentials.createSsl(root, privateKey, chain, { checkServerIdentity: checkHost });
  } catch (error) {
    throw invalidOption(`The TLS settings need PEM, and a certificate with its key (${messageOf(error)}).`);
  }
}
