package io.natsbridge.spark.internal.dstream;

import com.google.protobuf.InvalidProtocolBufferException;
import com.google.protobuf.Parser;
import java.io.UncheckedIOException;

/**
 * Checkpoints hold requests as bytes, because a generated class's serialised form may change with
 * protobuf.
 */
public final class Stored {
  private Stored() {}

  public static <M> M parse(Parser<M> parser, byte[] bytes) {
    try {
      return parser.parseFrom(bytes);
    } catch (InvalidProtocolBufferException e) {
      throw new UncheckedIOException(
          "The job's checkpoint is damaged. Use a new checkpoint folder.", e);
    }
  }
}
