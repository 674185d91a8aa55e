package io.natsbridge.spark.internal.read;

import io.natsbridge.v1.Cursor;
import java.io.IOException;
import java.io.OutputStream;
import java.io.Serializable;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.util.UUID;
import java.util.function.Supplier;
import org.apache.hadoop.conf.Configuration;
import org.apache.hadoop.fs.FSDataInputStream;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.spark.SparkEnv;
import org.apache.spark.deploy.SparkHadoopUtil;
import org.apache.spark.sql.SparkSession;

/**
 * What the connector keeps in its source's checkpoint folder, beside Spark's own offset log.
 *
 * <p>{@code start} holds the first offset, which Spark does not save.
 *
 * <p>An empty {@code unread-TOKEN} says that the batch ending at that cursor was read as empty
 * because its queue could not be reached. The queue may still be alive, and committing the cursor
 * would then acknowledge messages that no task saw. It is a file so that an executor can leave it
 * and a restarted driver can find it.
 */
final class Checkpoint implements Serializable {
  private static final long serialVersionUID = 1L;

  private final String folder;
  private final transient Configuration driverSettings;

  private Checkpoint(String folder, Configuration driverSettings) {
    this.folder = folder;
    this.driverSettings = driverSettings;
  }

  static Checkpoint onDriver(String folder) {
    return new Checkpoint(folder, SparkSession.active().sessionState().newHadoopConf());
  }

  /**
   * The saved first offset, or else the one that {@code seek} gives, saved before it is returned.
   */
  CursorOffset start(Supplier<CursorOffset> seek) {
    Path path = new Path(folder, "start");
    try {
      FileSystem files = files();
      if (files.exists(path)) {
        byte[] bytes = new byte[(int) Math.min(files.getFileStatus(path).getLen(), 1 << 16)];
        try (FSDataInputStream in = files.open(path)) {
          in.readFully(bytes);
        }
        return CursorOffset.parse(new String(bytes, StandardCharsets.UTF_8));
      }
      CursorOffset offset = seek.get();
      Path draft = new Path(folder, ".start." + UUID.randomUUID());
      try (OutputStream out = files.create(draft)) {
        out.write(offset.json().getBytes(StandardCharsets.UTF_8));
      }
      if (!files.rename(draft, path)) {
        throw new IOException("another query may be using the same checkpoint");
      }
      return offset;
    } catch (IOException e) {
      throw failure(e);
    }
  }

  void markUnread(Cursor batchEnd) {
    try {
      files().create(marker(batchEnd), true).close();
    } catch (IOException e) {
      // Another task of the batch may have just made it.
      if (!isUnread(batchEnd)) {
        throw failure(e);
      }
    }
  }

  boolean isUnread(Cursor batchEnd) {
    try {
      return !batchEnd.getReplica().isEmpty() && files().exists(marker(batchEnd));
    } catch (IOException e) {
      throw failure(e);
    }
  }

  private Path marker(Cursor batchEnd) {
    return new Path(folder, "unread-" + batchEnd.getToken().replaceAll("[^\\w.-]", "_"));
  }

  private FileSystem files() throws IOException {
    Configuration settings =
        driverSettings != null
            ? driverSettings
            : SparkHadoopUtil.get().newConfiguration(SparkEnv.get().conf());
    return new Path(folder).getFileSystem(settings);
  }

  private UncheckedIOException failure(IOException cause) {
    return new UncheckedIOException(
        "Cannot use the checkpoint folder " + folder + ": " + cause.getMessage(), cause);
  }
}
