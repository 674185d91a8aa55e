import type { Secrets } from "../../connection/secrets.js";

/** A SASL mechanism whose whole exchange is the client's first response. */
export interface Login {
  mechanism: "PLAIN" | "EXTERNAL" | "ANONYMOUS";
  response: Buffer;
}

/** The logins to try, in turn. Undefined stands for no SASL layer, which a peer that is no broker may lack. */
export function loginsFor({ user, password, tlsCert }: Secrets): Array<Login | undefined> {
  if (user && password) return [{ mechanism: "PLAIN", response: Buffer.from(`\0${user}\0${password}`) }];
  const external: Login[] = tlsCert ? [{ mechanism: "EXTERNAL", response: Buffer.alloc(0) }] : [];
  const anonymous: Login = { mechanism: "ANONYMOUS", response: Buffer.from(user ?? "anonymous") };
  return [...external, anonymous, ...(user ? [] : [undefined])];
}

/** For rhea, whose own PLAIN counts a password's characters where it should count bytes. */
export function asMechanisms({ mechanism, response }: Login): Record<string, unknown> {
  const answer = (done: (error: undefined, bytes: Buffer) => void): void => done(undefined, response);
  return {
    [mechanism]: { start: answer, step: (_challenge: unknown, done: Parameters<typeof answer>[0]) => answer(done) },
  };
}
