import type { Credentials } from "../../gen/natsbridge/v1/broker_pb.js";
import { oneLine, plainLines, type Secret, tidyPem } from "../parsing/secret.js";

type Name = Exclude<keyof Credentials, "$typeName" | "$unknown">;

export type Secrets = Partial<Record<Name, string>>;

/** Each is its text, or a file that may be renewed. */
export type SecretSources = Partial<Record<Name, string | Secret>>;

const TIDY: Record<Name, (text: string) => string> = {
  user: oneLine,
  password: oneLine,
  token: oneLine,
  nkeySeed: plainLines,
  creds: plainLines,
  tlsCa: tidyPem,
  tlsCert: tidyPem,
  tlsKey: tidyPem,
};

export function present<T extends SecretSources>(secrets: T): Partial<T> {
  return Object.fromEntries(Object.entries(secrets).filter(([name, value]) => value && name in TIDY)) as Partial<T>;
}

export function reveal(sources: SecretSources): Secrets {
  const secrets: Secrets = {};
  for (const name of Object.keys(TIDY) as Name[]) {
    const source = sources[name];
    if (source) secrets[name] = TIDY[name](typeof source === "string" ? source : source());
  }
  return secrets;
}
