package io.natsbridge.spark.compat.fluent;

import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.compat.BridgeBuilder;
import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.spark.internal.dstream.Hop;
import io.natsbridge.v1.DescribeRequest;
import io.natsbridge.v1.FindChannelsRequest;
import io.natsbridge.v1.FindChannelsResponse;
import io.natsbridge.v1.Source;
import io.natsbridge.v1.StreamSetup;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Properties;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The settings that receivers and publishers have in common. */
public abstract class NatsBuilder<B> extends BridgeBuilder<B> {
  private static final Logger LOG = LoggerFactory.getLogger(NatsBuilder.class);
  private static final String URL_PROPERTY = "io.nats.client.url";
  private static final String SUBJECTS_PROPERTY = "com.logimethods.connector.nats_spark.subjects";

  List<String> subjects = Collections.emptyList();

  NatsBuilder() {}

  /** Default: the bridge's own server. Any other must match its --allow-target. */
  public B withNatsURL(String url) {
    hop = hop.withUrl(url, "NATS_BRIDGE_NATS");
    return self();
  }

  /** Subjects to receive or, for a publisher, subject rules. */
  public B withSubjects(String... subjects) {
    this.subjects = Arrays.asList(subjects.clone());
    return self();
  }

  /** Takes the URL and the subjects from properties, unless they are set by their own methods. */
  public B withProperties(Properties properties) {
    for (String name : properties.stringPropertyNames()) {
      if (name.matches("(io\\.nats|com\\.logimethods)\\..*")
          && !name.equals(URL_PROPERTY)
          && !name.equals(SUBJECTS_PROPERTY)) {
        throw new IllegalArgumentException(
            "Property "
                + Text.quote(name)
                + " cannot apply, because the bridge holds the NATS connection. Remove it, and see"
                + " \"nats-spark-bridge serve --help\".");
      }
    }
    if (!hop.hasUrl()) {
      withNatsURL(properties.getProperty(URL_PROPERTY, "").trim());
    }
    if (subjects.isEmpty()) {
      subjects = Text.list(properties.getProperty(SUBJECTS_PROPERTY, ""));
    }
    return self();
  }

  final void requireSubjects() {
    if (subjects.isEmpty()) {
      throw new IllegalArgumentException(
          "There are no subjects. Call withSubjects, or set the property "
              + SUBJECTS_PROPERTY
              + ".");
    }
  }

  /**
   * Asked once, where the job is built. The answer goes into the job and its checkpoints, so an
   * outage never moves it to another broker.
   */
  final FindChannelsResponse findChannels(String clusterId, List<String> names) {
    Hop route = hop.decided();
    FindChannelsRequest request =
        FindChannelsRequest.newBuilder()
            .setConnection(route.connection())
            .setClusterId(clusterId)
            .addAllSubjects(names)
            .build();
    FindChannelsResponse found = route.client().findChannels(request);
    if (!found.getClusterFound() && !streamsTakeSubjects(route)) {
      LOG.warn("No NATS Streaming cluster {} answers. Using JetStream.", Text.quote(clusterId));
    }
    return found;
  }

  /** Such a job uses JetStream whether or not its cluster answers. */
  private boolean streamsTakeSubjects(Hop route) {
    Source.Builder source =
        Source.newBuilder()
            .setConnection(route.connection())
            .setStreamSetup(StreamSetup.newBuilder().setFindBySubject(true));
    try {
      for (String subject : subjects) {
        // What a publisher's rule rewrites is known only from the keys.
        if (subject.contains("=>")) {
          return false;
        }
        // One that ends in a dot is followed by a key.
        source.clearSubjects().addSubjects(subject.endsWith(".") ? subject + ">" : subject);
        route.client().describe(DescribeRequest.newBuilder().setSource(source).build());
      }
      return !subjects.isEmpty();
    } catch (BridgeException e) {
      return false;
    }
  }

  /** In place of a channel: a JetStream stream, found by subject or else created. */
  static StreamSetup streams() {
    return StreamSetup.newBuilder().setFindBySubject(true).setCreate(true).build();
  }
}
