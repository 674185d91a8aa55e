package io.natsbridge.spark.compat.fluent;

import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.client.ExactText;
import io.natsbridge.spark.internal.client.Publisher;
import io.natsbridge.spark.internal.dstream.Hop;
import io.natsbridge.spark.internal.dstream.Stored;
import io.natsbridge.spark.internal.dstream.UserFunction;
import io.natsbridge.v1.Codec;
import io.natsbridge.v1.OutgoingMessage;
import io.natsbridge.v1.PublishSetup;
import io.natsbridge.v1.ScalarType;
import io.natsbridge.v1.Sink;
import java.util.HashMap;
import java.util.Map;
import org.apache.spark.TaskContext;
import org.apache.spark.api.java.function.VoidFunction;
import org.apache.spark.util.TaskCompletionListener;
import scala.Tuple2;

/**
 * Publishes the items of {@code rdd.foreach} in batches. A task ends only once all of its items are
 * confirmed.
 */
final class ItemPublisher<T> implements VoidFunction<T> {
  private static final long serialVersionUID = 1L;

  /** By function, for the task that a thread is running. */
  private static final ThreadLocal<Map<Object, ItemPublisher<?>.TaskOutput>> OUTPUTS =
      ThreadLocal.withInitial(HashMap::new);

  private final Hop hop;
  private final byte[] sink;
  private final boolean keyed;
  private final UserFunction<Object, byte[]> encoder;

  ItemPublisher(Hop hop, Sink sink, boolean keyed, UserFunction<Object, byte[]> encoder) {
    this.hop = hop;
    this.sink = sink.toByteArray();
    this.keyed = keyed;
    this.encoder = encoder;
  }

  PublishSetup setup(ScalarType codec) {
    return PublishSetup.newBuilder()
        .setSink(Stored.parse(Sink.parser(), sink).toBuilder().setConnection(hop.connection()))
        .setCodec(Codec.newBuilder().setScalar(codec))
        .build();
  }

  @Override
  public void call(T item) {
    OutgoingMessage.Builder message = OutgoingMessage.newBuilder();
    Object value = item;
    if (keyed) {
      String key = present(((Tuple2<?, ?>) item)._1(), "key").toString();
      message.setSubject(ExactText.wellFormed(key, "key"));
      value = ((Tuple2<?, ?>) item)._2();
    }
    value = present(encoder == null ? value : encoder.apply(value), "value");
    ScalarType codec = JavaTypes.codecOf(value.getClass()).orElse(ScalarType.SCALAR_TYPE_STRING);
    message.setValue(JavaTypes.write(codec, value));
    TaskContext task = TaskContext.get();
    if (task == null) {
      hop.client().publish(setup(codec), message.build());
      return;
    }
    ItemPublisher<?>.TaskOutput output = OUTPUTS.get().get(this);
    if (output == null) {
      output = new TaskOutput();
      OUTPUTS.get().put(this, output);
      task.addTaskCompletionListener(output);
    }
    output.add(codec, message.build());
  }

  private static Object present(Object part, String name) {
    if (part == null) {
      throw new BridgeException(
          "INVALID_VALUE", "An item has null for its " + name + ". Filter such items out.");
    }
    return part;
  }

  private final class TaskOutput implements TaskCompletionListener {
    private Publisher publisher;
    private ScalarType codec;

    /** A call has one codec, so an item of another type starts a new call. */
    void add(ScalarType itemCodec, OutgoingMessage message) {
      if (itemCodec != codec) {
        finish(true);
        codec = itemCodec;
        publisher = hop.client().publisher(setup(codec));
      }
      publisher.add(message);
    }

    /** Spark fails a task whose listener throws. */
    @Override
    public void onTaskCompletion(TaskContext task) {
      OUTPUTS.get().remove(ItemPublisher.this);
      finish(!task.isFailed());
    }

    private void finish(boolean confirm) {
      try (Publisher open = publisher) {
        if (open != null && confirm) {
          open.flush();
        }
      }
    }
  }
}
