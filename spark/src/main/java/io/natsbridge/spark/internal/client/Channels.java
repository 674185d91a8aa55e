package io.natsbridge.spark.internal.client;

import io.grpc.ChannelCredentials;
import io.grpc.Grpc;
import io.grpc.InsecureChannelCredentials;
import io.grpc.ManagedChannel;
import io.grpc.ManagedChannelBuilder;
import io.grpc.TlsChannelCredentials;
import io.natsbridge.spark.internal.sidecar.Sidecar;
import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.util.Arrays;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;

/**
 * The JVM's channels, shared by every query and task that has the same address and TLS settings.
 */
final class Channels {
  private static final int MAX_CHANNELS = 256;
  private static final int MAX_RESPONSE_BYTES = 128 << 20;
  private static final Map<List<String>, ManagedChannel> OPEN =
      new LinkedHashMap<>(16, 0.75f, true);

  private Channels() {}

  static synchronized ManagedChannel to(Listener listener) {
    String address = listener.address;
    Endpoint.Tls tls = listener.tls;
    List<String> key =
        tls == null ? Arrays.asList(address) : Arrays.asList(address, tls.ca, tls.cert, tls.key);
    ManagedChannel channel = OPEN.computeIfAbsent(key, unused -> create(listener));
    if (OPEN.size() > MAX_CHANNELS) {
      // Calls in progress on the least recently used channel still finish.
      OPEN.remove(OPEN.keySet().iterator().next()).shutdown();
    }
    return channel;
  }

  private static ManagedChannel create(Listener listener) {
    String target = "dns:///" + Endpoint.hostAndPort(listener.address);
    ManagedChannelBuilder<?> builder = Grpc.newChannelBuilder(target, credentials(listener.tls));
    if (listener.isSidecar) {
      // Like Spark's own traffic, this passes by any proxy that the JVM has for the internet.
      builder.overrideAuthority(Sidecar.NAME).proxyDetector(address -> null);
    }
    return builder
        .maxInboundMessageSize(MAX_RESPONSE_BYTES)
        .keepAliveTime(10, TimeUnit.SECONDS)
        .keepAliveTimeout(10, TimeUnit.SECONDS)
        .idleTimeout(5, TimeUnit.MINUTES)
        .disableRetry()
        .build();
  }

  private static ChannelCredentials credentials(Endpoint.Tls tls) {
    if (tls == null) {
      return InsecureChannelCredentials.create();
    }
    try {
      TlsChannelCredentials.Builder builder = TlsChannelCredentials.newBuilder();
      if (!tls.ca.isEmpty()) {
        builder.trustManager(stream(tls.ca));
      }
      if (!tls.cert.isEmpty()) {
        builder.keyManager(stream(tls.cert), stream(tls.key));
      }
      return builder.build();
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }

  private static InputStream stream(String pem) {
    return new ByteArrayInputStream(SecretText.plainPem(pem).getBytes(StandardCharsets.UTF_8));
  }
}
