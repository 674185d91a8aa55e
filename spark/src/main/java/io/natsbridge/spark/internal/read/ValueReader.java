package io.natsbridge.spark.internal.read;

import com.google.protobuf.ByteString;
import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.spark.internal.json.JsonReader;
import io.natsbridge.spark.internal.json.JsonSchema;
import io.natsbridge.v1.Codec;
import io.natsbridge.v1.Envelope;
import io.natsbridge.v1.MalformedMode;
import java.io.Serializable;
import org.apache.spark.sql.types.DataType;

/** Makes the value column. The bridge has decoded every codec but JSON, which is parsed here. */
public final class ValueReader implements Serializable {
  private static final long serialVersionUID = 1L;

  final MalformedMode mode;
  private final Codec codec;

  /** Null unless JSON is to be parsed. */
  private final JsonSchema schema;

  private transient JsonReader json;
  private transient Object parsed;
  private transient long malformed;

  public ValueReader(Codec codec, JsonSchema schema, MalformedMode mode) {
    this.codec = codec;
    this.schema = schema;
    this.mode = mode;
  }

  DataType type() {
    return schema == null ? Values.sparkType(codec) : schema.type;
  }

  /**
   * Then it needs every payload, so that the same rows are malformed whichever columns are used.
   */
  boolean parses() {
    return schema != null;
  }

  /**
   * The envelope as the bridge would have sent it if it parsed JSON: null if it is to be left out.
   */
  Envelope accept(Envelope envelope) {
    if (schema == null || !hasValue(envelope)) {
      return envelope;
    }
    json = json == null ? new JsonReader(schema) : json;
    try {
      parsed = json.parse(envelope.getValue().getStringValue());
      return envelope;
    } catch (IllegalArgumentException e) {
      String text =
          String.format(
              "Message %d on %s cannot be read with codec \"json\" and its schema: %s.",
              envelope.getSequence(), Text.quote(envelope.getSubject()), e.getMessage());
      malformed++;
      ByteString payload = envelope.getValue().getStringValueBytes();
      return mode == MalformedMode.MALFORMED_MODE_DROP
          ? null
          : envelope.toBuilder().setError(text).setPayload(payload).build();
    }
  }

  /** Of the envelope that {@code accept} returned last. */
  Object cell(Envelope envelope) {
    if (!hasValue(envelope)) {
      return null;
    }
    return schema == null ? Values.toCell(codec, envelope) : parsed;
  }

  /** Follows the error of a malformed message. */
  String remedy() {
    return " Correct the "
        + (schema == null ? "codec" : "schema")
        + ", or set mode to PERMISSIVE or DROPMALFORMED. To leave its subject out, use the option"
        + " subjects (keys, for a bucket), since Spark does not show every WHERE to its source.";
  }

  long takeMalformed() {
    long count = malformed;
    malformed = 0;
    return count;
  }

  private static boolean hasValue(Envelope envelope) {
    boolean removesKey = envelope.getMarker() && envelope.getOperationValue() != 0;
    return envelope.getError().isEmpty() && !removesKey && !Values.isBareMarker(envelope);
  }
}
