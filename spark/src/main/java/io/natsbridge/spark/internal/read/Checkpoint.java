package io.natsbridge.spark.internal.read;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.databind.ObjectMapper;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.protobuf.ByteString;
import io.natsbridge.spark.BridgeException;
import io.natsbridge.v1.Cursor;
import java.io.IOException;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.util.ArrayList;
import java.util.Base64;
import java.util.HashSet;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.function.Supplier;
import org.apache.hadoop.fs.FSDataInputStream;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.SparkSession;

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
 * <p>Format 2 adds these for a queue, whose offsets number its batches. All but the first are
 * empty.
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
 */
final class Checkpoint {
  private static final ObjectMapper JSON = new ObjectMapper();
  private static final int MAX_FILE_BYTES = 16 << 20;
  private static final String BATCH = "batch-";
  private static final String SKIPPED = "skipped-";
  private static final String FINISHED = "finished-";

  private final Path folder;
  private final FileSystem files;

  /** Only the driver writes here, so the folder is listed once. */
  private final Set<String> names = new HashSet<>();

  /** A batch of a queue. Its end has its manifest, if it has one. */
  static final class Batch {
    final CursorOffset start;
    final CursorOffset end;

    Batch(CursorOffset start, CursorOffset end) {
      this.start = start;
      this.end = end;
    }
  }

  private interface Step<T> {
    T run() throws IOException;
  }

  Checkpoint(String location) {
    folder = new Path(location);
    files = io(() -> folder.getFileSystem(SparkSession.active().sessionState().newHadoopConf()));
    if (io(() -> files.exists(folder))) {
      for (FileStatus file : io(() -> files.listStatus(folder))) {
        names.add(file.getPath().getName());
      }
    }
  }

  /**
   * The saved first offset, or else the one that {@code seek} gives, saved before it is returned.
   */
  CursorOffset start(Supplier<CursorOffset> seek) {
    if (names.contains("start")) {
      return CursorOffset.parse(text(new Path(folder, "start")));
    }
    CursorOffset offset = seek.get();
    Path draft = new Path(folder, ".start." + UUID.randomUUID());
    write(draft, offset.json());
    if (!io(() -> files.rename(draft, new Path(folder, "start")))) {
      throw failure(new IOException("another query may be using the same checkpoint"));
    }
    names.add("start");
    return offset;
  }

  /** Saves a batch, and removes what neither it nor a restart from the one before can need. */
  void save(Batch batch) {
    long number = batch.end.batch;
    ObjectNode json = JSON.createObjectNode().put("version", CursorOffset.VERSION);
    json.set("start", batch.start.fields());
    json.set("end", batch.end.fields());
    json.put("manifest", batch.end.cursor.getManifest().toByteArray());
    put(BATCH + number, json.toString());
    long finished = finished();
    for (String name : new ArrayList<>(names)) {
      long other = numberIn(name);
      boolean needed = other == number - 1 || other == batch.start.batch || other == finished;
      if (other > 0 && !needed && !name.equals(BATCH + number)) {
        remove(name);
      }
    }
  }

  Optional<Batch> find(long number) {
    if (!names.contains(BATCH + number)) {
      return Optional.empty();
    }
    Path path = new Path(folder, BATCH + number);
    String text = text(path);
    try {
      JsonNode json = JSON.readTree(text);
      ByteString manifest =
          ByteString.copyFrom(Base64.getDecoder().decode(json.path("manifest").asText()));
      CursorOffset end = CursorOffset.parse(json.path("end").toString());
      return Optional.of(
          new Batch(
              CursorOffset.parse(json.path("start").toString()),
              new CursorOffset(end.cursor.toBuilder().setManifest(manifest).build(), end.batch)));
    } catch (IOException | IllegalArgumentException | BridgeException e) {
      // A driver died while it wrote this, so Spark never learnt of the batch.
      return Optional.empty();
    }
  }

  /** The batch that ends at an offset from Spark's log. Empty for a log, and for format 1. */
  Optional<Batch> batchEndingAt(CursorOffset end) {
    if (end.batch == 0) {
      return Optional.empty();
    }
    Optional<Batch> batch = find(end.batch).filter(found -> found.end.equals(end));
    if (!batch.isPresent()) {
      throw new BridgeException(
          "INVALID_CURSOR",
          "The file "
              + new Path(folder, BATCH + end.batch)
              + " is missing or damaged, or Spark's offsets were set back. Restore the checkpoint,"
              + " or use a new one.");
    }
    return batch;
  }

  void markUnread(Cursor batchEnd) {
    put(unread(batchEnd), "");
  }

  boolean isUnread(Cursor batchEnd) {
    return names.contains(unread(batchEnd));
  }

  void markSkipped(long number) {
    put(SKIPPED + number, "");
  }

  /** Tasks are about to read this batch. */
  void markRead(long number) {
    if (!names.contains("read")) {
      put("read", "");
    }
    remove(SKIPPED + number);
  }

  boolean wasSkipped(long number) {
    return names.contains(SKIPPED + number) || !names.contains("read");
  }

  void markFinished(long number) {
    long before = finished();
    if (number > before) {
      put(FINISHED + number, "");
      remove(FINISHED + before);
    }
  }

  /** The newest batch that was committed ahead of Spark's commit log, or 0. */
  long finished() {
    return names.stream()
        .filter(name -> name.startsWith(FINISHED))
        .mapToLong(Checkpoint::numberIn)
        .max()
        .orElse(0);
  }

  /** Whether Spark's commit log has one of its batches. */
  boolean isLogged(String batchId) {
    return io(() -> files.exists(sparkLog("commits", batchId)));
  }

  /** The same, for one in which this source ended at {@code end}. */
  boolean isLogged(String batchId, CursorOffset end) {
    return isLogged(batchId) && text(sparkLog("offsets", batchId)).contains(end.json());
  }

  private Path sparkLog(String log, String batchId) {
    return new Path(folder.getParent().getParent(), log + "/" + batchId);
  }

  private static String unread(Cursor batchEnd) {
    return "unread-" + batchEnd.getToken().replaceAll("[^\\w.-]", "_");
  }

  private static long numberIn(String name) {
    return name.matches("[a-z]+-\\d{1,18}") ? Long.parseLong(name.replaceAll("\\D", "")) : 0;
  }

  private void put(String name, String text) {
    write(new Path(folder, name), text);
    names.add(name);
  }

  private void remove(String name) {
    if (names.remove(name)) {
      io(() -> files.delete(new Path(folder, name), false));
    }
  }

  private void write(Path path, String text) {
    try (OutputStream out = files.create(path, true)) {
      out.write(text.getBytes(StandardCharsets.UTF_8));
    } catch (IOException e) {
      throw failure(e);
    }
  }

  private String text(Path path) {
    try (FSDataInputStream in = files.open(path)) {
      byte[] bytes = new byte[(int) Math.min(files.getFileStatus(path).getLen(), MAX_FILE_BYTES)];
      in.readFully(bytes);
      return new String(bytes, StandardCharsets.UTF_8);
    } catch (org.apache.hadoop.fs.ChecksumException | java.io.EOFException e) {
      // As for any file that is cut short, its reader says what to do.
      return "";
    } catch (IOException e) {
      throw failure(e);
    }
  }

  private <T> T io(Step<T> step) {
    try {
      return step.run();
    } catch (IOException e) {
      throw failure(e);
    }
  }

  private UncheckedIOException failure(IOException cause) {
    return new UncheckedIOException(
        "Cannot use the checkpoint folder " + folder + ": " + cause.getMessage(), cause);
  }
}
