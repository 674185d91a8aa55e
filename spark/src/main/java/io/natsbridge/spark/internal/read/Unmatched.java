package io.natsbridge.spark.internal.read;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import io.natsbridge.v1.Cursor;
import java.util.List;
import java.util.concurrent.TimeUnit;

/**
 * How far a log has no message for the query's subjects, beyond Spark's newest offset. Such
 * messages make no batch, so Spark's offset stays behind, and the stream's limits may overtake it
 * without any loss.
 *
 * <p>The checkpoint folder has it as {@code unmatched-N}: {@code
 * {"version":3,"number":N,"from":OFFSET,"to":OFFSET}}. Each file is written before the one before
 * it is removed, so that a crash leaves one whole.
 */
final class Unmatched {
  private static final String NAME = "unmatched-";
  private static final long SAVE_INTERVAL_NANOS = TimeUnit.SECONDS.toNanos(1);

  private final CheckpointFolder folder;
  private CursorOffset from;
  private CursorOffset to;
  private long number;
  private boolean saved = true;
  private long savedAt = System.nanoTime() - SAVE_INTERVAL_NANOS;

  Unmatched(CheckpointFolder folder) {
    this.folder = folder;
    for (String name : folder.startingWith(NAME)) {
      JsonNode json = folder.json(name);
      CursorOffset.requireVersion(json, Checkpoint.VERSION);
      if (json.has("to") && json.path("number").asLong() > number) {
        number = json.path("number").asLong();
        from = CursorOffset.parse(json.path("from").toString());
        to = CursorOffset.parse(json.path("to").toString());
      }
    }
  }

  /** Where reading from one of Spark's offsets really starts. */
  CursorOffset after(CursorOffset offset) {
    return offset.equals(from) ? to : offset;
  }

  void extend(CursorOffset offset, Cursor end) {
    from = offset;
    to = new CursorOffset(end, 0);
    saved = false;
  }

  /** On a busy stream this moves with every trigger, which is more often than is worth a file. */
  void saveIfDue() {
    if (System.nanoTime() - savedAt >= SAVE_INTERVAL_NANOS) {
      save();
    }
  }

  void save() {
    if (saved) {
      return;
    }
    List<String> older = folder.startingWith(NAME);
    ObjectNode json = JsonNodeFactory.instance.objectNode().put("version", Checkpoint.VERSION);
    json.put("number", ++number);
    json.set("from", from.fields());
    json.set("to", to.fields());
    folder.put(NAME + number, json.toString());
    older.stream().filter(name -> !name.equals(NAME + number)).forEach(folder::remove);
    saved = true;
    savedAt = System.nanoTime();
  }
}
