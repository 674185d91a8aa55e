import io.natsbridge.shaded.v1.Envelope;
import io.natsbridge.spark.internal.dstream.EnvelopeMapper;
import java.io.FileInputStream;
import java.io.ObjectInputStream;
import java.util.ArrayList;
import java.util.List;

/** Runs what a DStream checkpoint holds of compat.eventuate and compat.radanalytics. */
public final class StoredMappers {
  private StoredMappers() {}

  /** The file holds a mapper of events, and then those of the four built-in AMQP converters. */
  public static List<String> restore(String file) throws Exception {
    Envelope.Builder envelope = Envelope.newBuilder().setSequence(5);
    envelope.getEventBuilder().setSerializerId(700).setManifest("Placed");
    envelope.getAmqpBuilder().getValueBuilder().setStringValue("body");
    envelope.setPayload(io.natsbridge.shaded.google.protobuf.ByteString.copyFromUtf8("payload"));
    List<String> items = new ArrayList<>();
    try (ObjectInputStream in = new ObjectInputStream(new FileInputStream(file))) {
      for (Object mapper : (Object[]) in.readObject()) {
        items.add(((EnvelopeMapper<?>) mapper).map(envelope.build()).toString());
      }
    }
    return items;
  }
}
