import { nkeys } from "nats";

type Key = ReturnType<typeof nkeys.createUser>;
type Claims = Record<string, unknown>;

const UNLIMITED = { subs: -1, data: -1, payload: -1 };
const JETSTREAM = { mem_storage: -1, disk_storage: -1, streams: -1, consumer: -1 };

export interface Operator {
  /** Lines for a server's configuration. */
  config: string;
  /** The text of a .creds file for a new user of the account. `claims` may hold `pub` and `sub` permissions. It `expires` in seconds from 1970. */
  creds(claims?: Claims, expires?: number): string;
}

/** Operator mode with one account, which has JetStream. `limits` are that account's, as its JWT spells them. */
export function createOperator(limits: Claims = {}): Operator {
  const [operator, system, account] = [nkeys.createOperator(), nkeys.createAccount(), nkeys.createAccount()];
  const preload = (key: Key, more: Claims): string =>
    `${key.getPublicKey()}: "${jwt(key, operator, { type: "account", limits: { ...UNLIMITED, conn: -1, leaf: -1, ...more } })}"`;
  return {
    config: `operator: "${jwt(operator, operator, { type: "operator" })}"
      system_account: ${system.getPublicKey()}
      resolver: MEMORY
      resolver_preload: { ${preload(system, {})}, ${preload(account, { ...JETSTREAM, ...limits })} }`,
    creds(claims = {}, expires = undefined) {
      const user = nkeys.createUser();
      const token = jwt(user, account, { type: "user", ...UNLIMITED, ...claims }, expires);
      return block("NATS USER JWT", token) + block("USER NKEY SEED", Buffer.from(user.getSeed()).toString());
    },
  };
}

function jwt(subject: Key, issuer: Key, nats: Claims, exp?: number): string {
  const encode = (json: Claims): string => Buffer.from(JSON.stringify(json)).toString("base64url");
  const claims = {
    iat: 1,
    exp,
    iss: issuer.getPublicKey(),
    sub: subject.getPublicKey(),
    nats: { ...nats, version: 2 },
  };
  const signed = `${encode({ typ: "JWT", alg: "ed25519-nkey" })}.${encode(claims)}`;
  return `${signed}.${Buffer.from(issuer.sign(Buffer.from(signed))).toString("base64url")}`;
}

function block(label: string, text: string): string {
  return `-----BEGIN ${label}-----\n${text}\n------END ${label}------\n`;
}
