package io.natsbridge.spark.compat.fluent;

import io.natsbridge.spark.internal.dstream.Hop;
import io.natsbridge.spark.internal.dstream.UserFunction;
import io.natsbridge.v1.ScalarType;
import io.natsbridge.v1.Sink;
import java.time.Duration;
import java.util.Collections;

/** The settings of publishers. */
public abstract class PublisherBuilder<B> extends NatsBuilder<B> {
  private static final long serialVersionUID = 1L;

  /** Null for core NATS. */
  private final String clusterId;

  PublisherBuilder(String clusterId) {
    this.clusterId = clusterId;
  }

  /** How long the bridge keeps an unused NATS connection open, at most its own --idle-timeout. */
  public B withConnectionTimeout(Duration timeout) {
    hop = hop.withIdleTimeout(timeout.toMillis());
    return self();
  }

  /**
   * Asks the bridge, so that bad settings fail where the job is built. {@code encoder} may be null.
   */
  final <T> ItemPublisher<T> publisher(boolean keyed, Object encoder) {
    if (!keyed) {
      requireSubjects();
    }
    Sink.Builder sink = Sink.newBuilder().addAllSubjectRules(subjects);
    if (clusterId != null) {
      sink.setStreamSetup(streams());
      if (findChannels(clusterId, Collections.emptyList()).getClusterFound()) {
        sink.setClusterId(clusterId).getStreamSetupBuilder().setCreate(false);
      } else {
        sink.getStreamSetupBuilder().setFallbackFor(clusterId);
      }
    }
    Hop route = hop.decided();
    ItemPublisher<T> publisher =
        new ItemPublisher<>(
            route, sink.build(), keyed, encoder == null ? null : new UserFunction<>(encoder));
    route.client().checkSink(publisher.setup(ScalarType.SCALAR_TYPE_BYTES));
    return publisher;
  }
}
