import { generateKeyPairSync, randomBytes } from "node:crypto";
import { writeFileSync } from "node:fs";
import { isIP } from "node:net";
import { join } from "node:path";
import forge from "node-forge";
import { scratchFolder } from "../../scripts/rig/child.js";

const STORE_PASSWORD = "store-secret";

/** A new CA, and certificates from it for a loopback server and two clients: as PEM text, PEM files and key stores. */
export function createCertificates() {
  const folder = scratchFolder();
  const save = (name, bytes) => {
    writeFileSync(join(folder, name), bytes);
    return join(folder, name);
  };
  const issue = (name, issuer, extensions) => {
    const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
    const key = privateKey.export({ type: "pkcs8", format: "pem" });
    const signer = forge.pki.privateKeyFromPem(key);
    const x509 = forge.pki.createCertificate();
    x509.publicKey = forge.pki.setRsaPublicKey(signer.n, signer.e);
    x509.serialNumber = `01${randomBytes(8).toString("hex")}`;
    x509.validity = { notBefore: new Date(Date.now() - 86_400_000), notAfter: new Date(Date.now() + 86_400_000) };
    x509.setSubject([{ name: "commonName", value: name }]);
    x509.setIssuer((issuer?.x509 ?? x509).subject.attributes);
    x509.setExtensions(extensions);
    x509.sign(issuer?.signer ?? signer, forge.md.sha256.create());
    const cert = forge.pki.certificateToPem(x509);
    const store = forge.asn1.toDer(forge.pkcs12.toPkcs12Asn1(signer, x509, STORE_PASSWORD, { algorithm: "3des" }));
    return {
      x509,
      signer,
      cert,
      key,
      certFile: save(`${name}.crt`, cert),
      keyFile: save(`${name}.key`, key),
      store: { path: save(`${name}.p12`, Buffer.from(store.getBytes(), "binary")), password: STORE_PASSWORD },
    };
  };
  const ca = issue("ca", undefined, [{ name: "basicConstraints", cA: true }]);
  const serverFor = (name, ...hosts) => {
    const altNames = hosts.map((host) => (isIP(host) ? { type: 7, ip: host } : { type: 2, value: host }));
    return issue(name, ca, [{ name: "subjectAltName", altNames }]);
  };
  const leaf = [{ name: "basicConstraints", cA: false }];
  return {
    ca,
    server: serverFor("server", "localhost", "127.0.0.1"),
    /** A server's certificate that names this host alone. */
    onlyFor: (host) => serverFor(`only-${host}`, host),
    client: issue("client", ca, leaf),
    other: issue("other", ca, leaf),
  };
}
