package io.natsbridge.spark.internal.read;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.protobuf.ByteString;
import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.v1.Cursor;
import io.natsbridge.v1.Source;
import java.util.ArrayList;
import java.util.Base64;
import java.util.List;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Supplier;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * What the driver keeps in a source's checkpoint folder, beside Spark's own logs. Format 1 has:
 *
 * <ul>
 *   <li>{@code start}: the first offset, which Spark does not save.
 *   <li>{@code unread-TOKEN}: the batch that ends at that cursor was read as empty, because its
 *       queue could not be reached. The queue may still be alive, so that cursor is never
 *       committed.
 * </ul>
 *
 * <p>Format 2 adds these for a queue, whose offsets number its batches.
 *
 * <ul>
 *   <li>{@code batch-N}: {@code {"version":2,"start":OFFSET,"end":OFFSET,"manifest":BASE64}},
 *       written before Spark learns of the batch.
 *   <li>{@code skipped-N}: Spark finished the batch without reading it.
 *   <li>{@code finished-N}: the batch was committed before Spark's commit log had it, as happens
 *       with asynchronous progress tracking.
 *   <li>{@code read}: some batch has been read. A sink that has the output of another checkpoint
 *       skips batches from the first on, and this tells that after a crash.
 * </ul>
 *
 * <p>Format 3 adds the file of {@link Unmatched} for a log, and these for a queue.
 *
 * <ul>
 *   <li>{@code batch-N-RUN}, in place of {@code batch-N}. Two drivers may both plan batch N.
 *       Neither overwrites the other's file, and Spark's offset log lets only one of them go on.
 *   <li>{@code finished-N} holds the batch's end, which tells those two apart.
 *   <li>{@code source}: {@code {"version":3,"stream":…,"channel":…,"durable":…}}, what the
 *       checkpoint belongs to. A log's cursors say that themselves.
 * </ul>
 */
final class Checkpoint {
  static final int VERSION = 3;
  private static final String BATCH = "batch-";
  private static final String SKIPPED = "skipped-";
  private static final String FINISHED = "finished-";
  private static final String SOURCE = "source";
  private static final Pattern NUMBERED =
      Pattern.compile("(?:batch|skipped|finished)-(\\d{1,18})(?:-\\w+)?");

  final CheckpointFolder folder;
  private final String run = UUID.randomUUID().toString().substring(0, 8);

  /** A batch of a queue. Its end has its manifest, if it has one. */
  static final class Batch {
    final CursorOffset start;
    final CursorOffset end;

    Batch(CursorOffset start, CursorOffset end) {
      this.start = start;
      this.end = end;
    }
  }

  Checkpoint(String location) {
    folder = new CheckpointFolder(location);
  }

  /**
   * The saved first offset, or else the one that {@code seek} gives, saved before it is returned.
   */
  CursorOffset start(Supplier<CursorOffset> seek) {
    if (folder.has("start")) {
      return CursorOffset.parse(folder.text("start"));
    }
    CursorOffset offset = seek.get();
    folder.putWhole("start", offset.json());
    return offset;
  }

  /** Another durable would give again what the query has already had, or leave some of it out. */
  void requireSource(Source source) {
    JsonNode saved = folder.has(SOURCE) ? folder.json(SOURCE) : namesOf(source);
    CursorOffset.requireVersion(saved, VERSION);
    if (saved.isObject() && !saved.equals(namesOf(source))) {
      throw new BridgeException(
          "INVALID_CURSOR",
          String.format(
              "The checkpoint belongs to %s, not to %s. Restore the old options, or use a new"
                  + " checkpoint.",
              describe(saved), describe(namesOf(source))));
    }
  }

  /** For a source that the bridge has accepted, since an older checkpoint does not name its own. */
  void saveSource(Source source) {
    if (!folder.has(SOURCE)) {
      folder.putWhole(SOURCE, namesOf(source).toString());
    }
  }

  /** Saves a batch, and removes what neither it nor a restart from the one before can need. */
  void save(Batch batch) {
    long number = batch.end.batch;
    ObjectNode json = JsonNodeFactory.instance.objectNode().put("version", VERSION);
    json.set("start", batch.start.fields());
    json.set("end", batch.end.fields());
    json.put("manifest", batch.end.cursor.getManifest().toByteArray());
    folder.put(BATCH + number + "-" + run, json.toString());
    long finished = finished();
    for (String name : folder.startingWith("")) {
      long other = numberIn(name);
      boolean needed = other == number - 1 || other == batch.start.batch || other == finished;
      if (other > 0 && !needed && !(other == number && name.startsWith(BATCH))) {
        folder.remove(name);
      }
    }
  }

  /** The batches that runs have planned under this number. Spark has logged at most one. */
  List<Batch> planned(long number) {
    List<Batch> batches = new ArrayList<>();
    for (String name : folder.startingWith(BATCH)) {
      if (numberIn(name) == number) {
        batchIn(folder.json(name)).ifPresent(batches::add);
      }
    }
    return batches;
  }

  /** The batch that ends at an offset from Spark's log. Empty for a log, and for format 1. */
  Optional<Batch> batchEndingAt(CursorOffset end) {
    if (end.batch == 0) {
      return Optional.empty();
    }
    Optional<Batch> batch = find(end.batch, end.json());
    if (!batch.isPresent()) {
      folder.list();
      batch = find(end.batch, end.json());
    }
    if (!batch.isPresent()) {
      throw new BridgeException(
          "INVALID_CURSOR",
          "The file of "
              + folder.path(BATCH + end.batch)
              + " is missing or damaged, or Spark's offsets were set back. If another run of the"
              + " query is using this checkpoint, keep only that one. Otherwise restore the"
              + " checkpoint, or use a new one.");
    }
    return batch;
  }

  void markUnread(Cursor batchEnd) {
    folder.put(unread(batchEnd), "");
  }

  boolean isUnread(Cursor batchEnd) {
    return folder.has(unread(batchEnd));
  }

  void markSkipped(long number) {
    folder.put(SKIPPED + number, "");
  }

  /** Tasks are about to read this batch. */
  void markRead(long number) {
    if (!folder.has("read")) {
      folder.put("read", "");
    }
    folder.remove(SKIPPED + number);
  }

  boolean wasSkipped(long number) {
    return folder.has(SKIPPED + number) || !folder.has("read");
  }

  void markFinished(CursorOffset end) {
    long before = finished();
    if (end.batch > before) {
      folder.putWhole(FINISHED + end.batch, end.json());
      folder.remove(FINISHED + before);
    }
  }

  /** The number of the newest batch that was committed ahead of Spark's commit log, or 0. */
  long finished() {
    return folder.startingWith(FINISHED).stream().mapToLong(Checkpoint::numberIn).max().orElse(0);
  }

  /** Where that batch ended. */
  Optional<CursorOffset> finishedEnd() {
    return find(finished(), folder.text(FINISHED + finished())).map(batch -> batch.end);
  }

  /** Whether Spark's commit log has one of its batches. */
  boolean isLogged(String batchId) {
    return folder.exists("../../commits/" + batchId);
  }

  /** The same, for one in which this source ended at {@code end}. */
  boolean isLogged(String batchId, CursorOffset end) {
    return isLogged(batchId) && folder.text("../../offsets/" + batchId).contains(end.json());
  }

  /** An empty {@code end}, as in format 2, stands for any. */
  private Optional<Batch> find(long number, String end) {
    return planned(number).stream()
        .filter(batch -> end.isEmpty() || batch.end.json().equals(end))
        .findFirst();
  }

  private static Optional<Batch> batchIn(JsonNode json) {
    try {
      ByteString manifest =
          ByteString.copyFrom(Base64.getDecoder().decode(json.path("manifest").asText()));
      CursorOffset end = CursorOffset.parse(json.path("end").toString());
      return Optional.of(
          new Batch(
              CursorOffset.parse(json.path("start").toString()),
              new CursorOffset(end.cursor.toBuilder().setManifest(manifest).build(), end.batch)));
    } catch (IllegalArgumentException | BridgeException e) {
      // A driver died while it wrote this, so Spark never learnt of the batch.
      return Optional.empty();
    }
  }

  private static JsonNode namesOf(Source source) {
    return JsonNodeFactory.instance
        .objectNode()
        .put("version", VERSION)
        .put("stream", source.getStream())
        .put("channel", source.getChannel())
        .put("durable", source.getDurable());
  }

  private static String describe(JsonNode names) {
    List<String> parts = new ArrayList<>();
    for (String kind : new String[] {"durable", "stream", "channel"}) {
      if (!names.path(kind).asText().isEmpty()) {
        parts.add(kind + " " + Text.quote(names.path(kind).asText()));
      }
    }
    return parts.isEmpty() ? "a source with no stream or durable" : String.join(" of ", parts);
  }

  private static String unread(Cursor batchEnd) {
    return "unread-" + batchEnd.getToken().replaceAll("[^\\w.-]", "_");
  }

  private static long numberIn(String name) {
    Matcher match = NUMBERED.matcher(name);
    return match.matches() ? Long.parseLong(match.group(1)) : 0;
  }
}
