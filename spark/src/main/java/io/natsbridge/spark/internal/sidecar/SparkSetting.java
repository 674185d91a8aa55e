package io.natsbridge.spark.internal.sidecar;

import java.util.Optional;
import org.apache.spark.SparkEnv;
import org.apache.spark.sql.internal.SQLConf;

/** Reads a Spark setting, on the driver or on an executor. */
public final class SparkSetting {
  private SparkSetting() {}

  /** The session's value comes before the application's. Empty counts as not set. */
  public static Optional<String> get(String name) {
    SparkEnv env = SparkEnv.get();
    String value = SQLConf.get().getConfString(name, env == null ? "" : env.conf().get(name, ""));
    return Optional.of(value.trim()).filter(text -> !text.isEmpty());
  }
}
