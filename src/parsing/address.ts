import { isIPv4, isIPv6 } from "node:net";
import { invalidOption, quote } from "../protocol/error.js";

export interface Address {
  /** Lower case, without "://". Empty if none was given. */
  scheme: string;
  /** Lower case, and without brackets for IPv6. */
  host: string;
  port: number;
  user: string;
  password: string;
  /** After the first slash, decoded. */
  path: string;
}

/** The schemes that an address may have, each with its default port. "" stands for none. */
export type Schemes = Readonly<Record<string, number>>;

export const BRIDGE_SCHEMES: Schemes = { "": 50051, grpc: 50051, grpcs: 50051, http: 50051, https: 443 };

const ADDRESS =
  /^(?:([a-z][a-z0-9+]*):\/\/)?(?:(.*)@)?(\[[0-9a-f:.]+\]|[a-z0-9_.-]*)(?::(\d{1,5}))?(?:\/([^/\s?#]*|\/))?$/i;

/** Reads HOST, HOST:PORT, :PORT, PORT, [IPv6]:PORT or a URL. Errors never show the credentials. */
export function parseAddress(text: string, schemes: Schemes, takesPath = false): Address {
  const match = ADDRESS.exec(bracketed(text.trim()));
  const [, prefix = "", userInfo = "", host = "", portText, path = ""] = match ?? [];
  const scheme = prefix.toLowerCase();
  const port = Number(portText ?? (Object.hasOwn(schemes, scheme) ? schemes[scheme] : Number.NaN));
  if (!match || !(host || portText) || !Object.hasOwn(schemes, scheme) || !(port <= 65_535) || (path && !takesPath)) {
    const known = Object.keys(schemes).filter(Boolean);
    throw invalidOption(
      `${quote(text.replace(/^(\w+:\/\/)?.*@/s, "$1…@"))} is not an address. Write HOST:PORT, ` +
        `or a URL that starts with ${known.map((name) => `${name}://`).join(" or ")}.`,
    );
  }
  const [user = "", ...password] = userInfo.split(":");
  return {
    scheme,
    host: host.toLowerCase().replace(/^\[|\]$/g, "") || "localhost",
    port,
    user: percentDecoded(user),
    password: percentDecoded(password.join(":")),
    path: percentDecoded(path),
  };
}

export function formatAddress({ host, port }: Pick<Address, "host" | "port">): string {
  return isIPv6(host) ? `[${host}]:${port}` : `${host}:${port}`;
}

export function isLoopback(host: string): boolean {
  return host === "localhost" || host === "::1" || (isIPv4(host) && host.startsWith("127."));
}

function bracketed(text: string): string {
  if (/^\d+$/.test(text)) return `:${text}`;
  return isIPv6(text) ? `[${text}]` : text;
}

function percentDecoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    // A bare "%" is part of the password.
    return text;
  }
}
