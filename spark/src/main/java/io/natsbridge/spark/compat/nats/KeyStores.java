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
  private KeyStores() {}

  static Optional<String> variable(String name) {
    return Optional.ofNullable(System.getenv(name)).filter(value -> !value.isEmpty());
  }

  static void copyAsPem(Options options, Credentials.Builder credentials) {
    String algorithm = options.text("nats.tls.algorithm").orElse("SunX509");
    Store trust = new Store(options, "nats.trust-store", "NATS_TLS_TRUST_STORE");
    Store keys = new Store(options, "nats.key-store", "NATS_TLS_KEY_STORE");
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

    Store(Options options, String option, String variable) {
      this.option = option;
      path = options.text(option + ".path").orElse(variable(variable).orElse(null));
      String given =
          options.raw(option + ".password").orElse(variable(variable + "_PASSWORD").orElse(null));
      password = given == null ? null : given.toCharArray();
    }

    KeyStore load() throws IOException, GeneralSecurityException {
      return Pem.load(path, password);
    }
  }
}
