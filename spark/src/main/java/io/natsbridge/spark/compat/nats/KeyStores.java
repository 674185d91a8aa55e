package io.natsbridge.spark.compat.nats;

import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.spark.internal.options.Options;
import io.natsbridge.spark.internal.options.Pem;
import io.natsbridge.v1.Credentials;
import java.io.IOException;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.util.Optional;
import javax.net.ssl.KeyManagerFactory;
import javax.net.ssl.X509KeyManager;

/**
 * Turns a job's JVM key stores into the PEM that the bridge takes. No JVM-wide setting is touched.
 */
final class KeyStores {
  private static final String JVM_TRUST_STORE = "javax.net.ssl.trustStore";

  private KeyStores() {}

  static Optional<String> variable(String name) {
    return Optional.ofNullable(System.getenv(name)).filter(value -> !value.isEmpty());
  }

  static void copyAsPem(Options options, Credentials.Builder credentials, boolean sidecar) {
    String algorithm = options.text("nats.tls.algorithm").orElse("SunX509");
    Store trust = Store.of(options, "nats.trust-store", "NATS_TLS_TRUST_STORE");
    Store keys = Store.of(options, "nats.key-store", "NATS_TLS_KEY_STORE");
    // A shared bridge has its operator's CA, which this must not displace.
    if (sidecar && trust.path == null && keys.path != null) {
      trust =
          new Store(
              JVM_TRUST_STORE,
              System.getProperty(JVM_TRUST_STORE),
              System.getProperty(JVM_TRUST_STORE + "Password"));
    }
    Store current = trust;
    try {
      if (trust.path != null) {
        credentials.setTlsCa(Pem.trustedBy(trust.load(), algorithm));
      }
      current = keys;
      if (keys.path != null) {
        KeyManagerFactory factory = KeyManagerFactory.getInstance(algorithm);
        factory.init(keys.load(), keys.password);
        X509KeyManager manager = (X509KeyManager) factory.getKeyManagers()[0];
        String alias = manager.chooseClientAlias(new String[] {"RSA", "EC", "EdDSA"}, null, null);
        credentials.setTlsCert(Pem.of(manager.getCertificateChain(alias)));
        credentials.setTlsKey(Pem.of("PRIVATE KEY", manager.getPrivateKey(alias).getEncoded()));
      }
    } catch (IOException | GeneralSecurityException e) {
      throw new IllegalArgumentException(
          "Cannot use "
              + Text.quote(current.path)
              + " as "
              + current.option
              + " ("
              + e
              + "). Check its path, its password and nats.tls.algorithm.");
    }
  }

  private static final class Store {
    final String option;
    final String path;
    final char[] password;

    Store(String option, String path, String password) {
      this.option = option;
      this.path = path;
      this.password = password == null ? null : password.toCharArray();
    }

    static Store of(Options options, String option, String variable) {
      return new Store(
          option,
          options.text(option + ".path").orElse(variable(variable).orElse(null)),
          options.raw(option + ".password").orElse(variable(variable + "_PASSWORD").orElse(null)));
    }

    KeyStore load() throws IOException, GeneralSecurityException {
      return Pem.load(path, password);
    }
  }
}
