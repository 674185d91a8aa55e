package io.natsbridge.spark.internal.read;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.v1.Cursor;
import org.apache.spark.sql.connector.read.streaming.Offset;

/**
 * A cursor as Spark stores it. Spark compares the text, so it holds no manifest. Every release must
 * read format 1, {@code {"version":1,"cursor":TOKEN,"replica":ADDRESS}}, and format 2, which a
 * queue's batches have: it adds {@code "batch":N}, the number under which the Checkpoint has more.
 */
final class CursorOffset extends Offset {
  private static final int VERSION = 2;

  final Cursor cursor;

  /** 0 in format 1. */
  final long batch;

  CursorOffset(Cursor cursor, long batch) {
    this.cursor = cursor;
    this.batch = batch;
  }

  /** Spark may pass an offset that it has read from its log but not yet given to the source. */
  static CursorOffset of(Offset offset) {
    return offset instanceof CursorOffset ? (CursorOffset) offset : parse(offset.json());
  }

  static CursorOffset parse(String json) {
    JsonNode fields = Text.json(json);
    requireVersion(fields, VERSION);
    if (fields.path("version").asInt() < 1 || !fields.path("cursor").isTextual()) {
      throw new BridgeException(
          "INVALID_CURSOR",
          "The checkpoint's offset "
              + Text.quote(json)
              + " is not this connector's. Use a new checkpointLocation.");
    }
    return new CursorOffset(
        Cursor.newBuilder()
            .setToken(fields.get("cursor").asText())
            .setReplica(fields.path("replica").asText())
            .build(),
        fields.path("batch").asLong());
  }

  /** Refuses a part of the checkpoint whose format is later than {@code newest}. */
  static void requireVersion(JsonNode saved, int newest) {
    if (saved.path("version").asInt() > newest) {
      throw new BridgeException(
          "INVALID_CURSOR", "The checkpoint was written by a newer connector. Upgrade this jar.");
    }
  }

  boolean isQueue() {
    return !cursor.getReplica().isEmpty();
  }

  ObjectNode fields() {
    ObjectNode fields =
        JsonNodeFactory.instance
            .objectNode()
            .put("version", batch == 0 ? 1 : VERSION)
            .put("cursor", cursor.getToken())
            .put("replica", cursor.getReplica());
    return batch == 0 ? fields : fields.put("batch", batch);
  }

  @Override
  public String json() {
    return fields().toString();
  }
}
