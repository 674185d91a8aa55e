package io.natsbridge.spark.internal.read;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.v1.Cursor;
import java.io.IOException;
import org.apache.spark.sql.connector.read.streaming.Offset;

/**
 * A cursor as Spark stores it. Spark compares the text, so it holds nothing else. Format 1, which
 * every release must read: {@code {"version":1,"cursor":TOKEN,"replica":ADDRESS}}.
 */
final class CursorOffset extends Offset {
  private static final int VERSION = 1;
  private static final ObjectMapper JSON = new ObjectMapper();

  final Cursor cursor;

  CursorOffset(Cursor cursor) {
    this.cursor = cursor;
  }

  /** Spark may pass an offset that it has read from its log but not yet given to the source. */
  static Cursor cursorOf(Offset offset) {
    return (offset instanceof CursorOffset ? (CursorOffset) offset : parse(offset.json())).cursor;
  }

  static CursorOffset parse(String json) {
    JsonNode fields;
    try {
      fields = JSON.readTree(json);
    } catch (IOException e) {
      fields = JSON.missingNode();
    }
    if (fields.path("version").asInt() > VERSION) {
      throw new BridgeException(
          "INVALID_CURSOR", "The checkpoint was written by a newer connector. Upgrade this jar.");
    }
    if (fields.path("version").asInt() != VERSION || !fields.path("cursor").isTextual()) {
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
            .build());
  }

  @Override
  public String json() {
    return JSON.createObjectNode()
        .put("version", VERSION)
        .put("cursor", cursor.getToken())
        .put("replica", cursor.getReplica())
        .toString();
  }
}
