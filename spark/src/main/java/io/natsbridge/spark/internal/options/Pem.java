package io.natsbridge.spark.internal.options;

import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Paths;
import java.security.GeneralSecurityException;
import java.security.KeyStore;
import java.security.cert.X509Certificate;
import java.util.Base64;
import javax.net.ssl.TrustManagerFactory;
import javax.net.ssl.X509TrustManager;

/** Turns what a JVM key store holds into the PEM that the bridge takes. */
public final class Pem {
  private Pem() {}

  /** The JKS type also reads PKCS #12. */
  public static KeyStore load(String path, char[] password)
      throws IOException, GeneralSecurityException {
    try (InputStream in = Files.newInputStream(Paths.get(path))) {
      KeyStore store = KeyStore.getInstance("JKS");
      store.load(in, password);
      return store;
    }
  }

  /** The certificates that a JVM would trust with this store. */
  public static String trustedBy(KeyStore store, String algorithm) throws GeneralSecurityException {
    TrustManagerFactory factory = TrustManagerFactory.getInstance(algorithm);
    factory.init(store);
    return of(((X509TrustManager) factory.getTrustManagers()[0]).getAcceptedIssuers());
  }

  public static String of(X509Certificate[] certificates) throws GeneralSecurityException {
    if (certificates == null || certificates.length == 0) {
      throw new GeneralSecurityException("it holds no entry of the kind needed");
    }
    StringBuilder text = new StringBuilder();
    for (X509Certificate certificate : certificates) {
      text.append(of("CERTIFICATE", certificate.getEncoded()));
    }
    return text.toString();
  }

  public static String of(String label, byte[] der) {
    String body = Base64.getMimeEncoder(64, new byte[] {'\n'}).encodeToString(der);
    return "-----BEGIN " + label + "-----\n" + body + "\n-----END " + label + "-----\n";
  }
}
