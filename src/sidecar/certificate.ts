import { generateKeyPair, randomBytes } from "node:crypto";
import { promisify } from "node:util";
import forge from "node-forge";

const YEAR_MS = 365 * 86_400_000;
const DNS_NAME = 2;

/** A new key and its self-signed certificate, as PEM. Clients trust this one certificate, so its dates guard nothing. */
export async function createIdentity(name: string): Promise<{ key: string; cert: string }> {
  const { privateKey } = await promisify(generateKeyPair)("rsa", { modulusLength: 2048 });
  const key = privateKey.export({ type: "pkcs8", format: "pem" }).toString();
  const signer = forge.pki.privateKeyFromPem(key);
  const x509 = forge.pki.createCertificate();
  x509.publicKey = forge.pki.setRsaPublicKey(signer.n, signer.e);
  x509.serialNumber = `01${randomBytes(15).toString("hex")}`;
  x509.validity = { notBefore: new Date(Date.now() - YEAR_MS), notAfter: new Date(Date.now() + 20 * YEAR_MS) };
  x509.setSubject([{ name: "commonName", value: name }]);
  x509.setIssuer(x509.subject.attributes);
  x509.setExtensions([{ name: "subjectAltName", altNames: [{ type: DNS_NAME, value: name }] }]);
  x509.sign(signer, forge.md.sha256.create());
  return { key, cert: forge.pki.certificateToPem(x509) };
}
