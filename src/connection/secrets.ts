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

/** The operator's secrets for one broker, from the flags that start with its name. A broker need not have them all. */
export function secretsIn(flags: Record<string, unknown>, broker: string): SecretSources {
  const flag = (name: string): string | Secret | undefined => flags[broker + name] as string | Secret | undefined;
  return {
    user: flag("User"),
    password: flag("PasswordFile") ?? flag("Password"),
    token: flag("TokenFile") ?? flag("Token"),
    nkeySeed: flag("Nkey"),
    creds: flag("Creds"),
    tlsCa: flag("TlsCa"),
    tlsCert: flag("TlsCert"),
    tlsKey: flag("TlsKey"),
  };
}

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
