package io.natsbridge.spark.compat.fluent;

/** The names that {@code withProperties} takes. */
public final class Constants {
  /** Subjects, separated by commas. */
  public static final String PROP_SUBJECTS = "com.logimethods.connector.nats_spark.subjects";

  /** Accepted, with no effect: the bridge names its own clients. */
  public static final String PROP_CLIENT_ID = "com.logimethods.connector.nats_spark.client_id";

  /** The NATS server. Jobs used to import this name from the NATS client. */
  public static final String PROP_URL = "io.nats.client.url";

  private Constants() {}
}
