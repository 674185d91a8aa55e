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
import java.util.Objects;
import java.util.Properties;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The settings that receivers and publishers have in common. */
public abstract class NatsBuilder<B> extends BridgeBuilder<B> {
  private static final long serialVersionUID = 1L;

  private static final Logger LOG = LoggerFactory.getLogger(NatsBuilder.class);
  private static final List<String> PROPERTIES =
      Arrays.asList(Constants.PROP_URL, Constants.PROP_SUBJECTS, Constants.PROP_CLIENT_ID);

  List<String> subjects = Collections.emptyList();

  NatsBuilder() {}

  /** Default: the bridge's own server. Any other must match its --allow-target. */
  public B withNatsURL(String url) {
    hop = hop.withUrl(Objects.toString(url, ""), "NATS_BRIDGE_NATS");
    return self();
  }

  /** Subjects to receive or, for a publisher, subject rules. */
  public B withSubjects(String... subjects) {
    this.subjects = NatsSparkUtilities.transformIntoAList(subjects);
    return self();
  }

  /** Takes the URL and the subjects from properties, unless they are set by their own methods. */
  public B withProperties(Properties properties) {
    if (properties == null) {
      return self();
    }
    for (String name : properties.stringPropertyNames()) {
      if (name.matches("(io\\.nats|com\\.logimethods)\\..*") && !PROPERTIES.contains(name)) {
        throw new IllegalArgumentException(
            "Property "
                + Text.quote(name)
                + " cannot apply, because the bridge holds the NATS connection. Remove it, and see"
                + " \"nats-spark-bridge serve --help\".");
      }
    }
    if (!hop.hasUrl()) {
      withNatsURL(properties.getProperty(Constants.PROP_URL, "").trim());
    }
    if (subjects.isEmpty()) {
      subjects = Text.list(properties.getProperty(Constants.PROP_SUBJECTS, ""));
    }
    return self();
  }

  final void requireSubjects() {
    if (subjects.isEmpty()) {
      throw new IncompleteException(
          "There are no subjects. Call withSubjects, or set the property "
              + Constants.PROP_SUBJECTS
              + ".");
    }
  }

  /**
   * Asked once, where the job is built. The answer goes into the job and its checkpoints, so a
   * later outage never moves it to another broker.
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
      LOG.warn(
          "No NATS Streaming cluster {} answers. Using JetStream until one does.",
          Text.quote(clusterId));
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
  static StreamSetup.Builder streams() {
    return StreamSetup.newBuilder().setFindBySubject(true).setCreate(true);
  }
}
