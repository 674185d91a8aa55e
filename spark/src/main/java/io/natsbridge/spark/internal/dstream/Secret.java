package io.natsbridge.spark.internal.dstream;

import java.io.IOException;
import java.io.InvalidObjectException;
import java.io.ObjectInputStream;
import java.io.ObjectOutputStream;
import java.io.Serializable;
import java.util.Arrays;

/**
 * A value that travels to executors but stays out of DStream checkpoints. A job that restarts from
 * one takes it from an environment variable on the driver.
 */
final class Secret implements Serializable {
  private static final long serialVersionUID = 1L;

  private final String variable;
  private transient String value;

  Secret(String variable, String value) {
    this.variable = variable;
    this.value = value;
  }

  String reveal() {
    return value;
  }

  /**
   * Spark writes the same objects for both purposes, with the same kind of stream. Only the caller
   * differs.
   */
  private void writeObject(ObjectOutputStream out) throws IOException {
    boolean checkpoint =
        Arrays.stream(new Throwable().getStackTrace())
            .anyMatch(
                frame -> frame.getClassName().startsWith("org.apache.spark.streaming.Checkpoint"));
    out.defaultWriteObject();
    out.writeObject(checkpoint ? null : value);
  }

  private void readObject(ObjectInputStream in) throws IOException, ClassNotFoundException {
    in.defaultReadObject();
    String written = (String) in.readObject();
    value = written == null ? System.getenv(variable) : written;
    if (value == null) {
      throw new InvalidObjectException(
          "This job had a secret, which checkpoints do not hold. Set "
              + variable
              + " to it on the driver.");
    }
  }
}
