package io.natsbridge.spark.internal.read;

import com.fasterxml.jackson.databind.JsonNode;
import io.natsbridge.spark.internal.client.Text;
import java.io.EOFException;
import java.io.FileNotFoundException;
import java.io.IOException;
import java.io.OutputStream;
import java.io.UncheckedIOException;
import java.nio.charset.StandardCharsets;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.UUID;
import java.util.stream.Collectors;
import org.apache.hadoop.fs.ChecksumException;
import org.apache.hadoop.fs.FSDataInputStream;
import org.apache.hadoop.fs.FileStatus;
import org.apache.hadoop.fs.FileSystem;
import org.apache.hadoop.fs.Path;
import org.apache.spark.sql.SparkSession;

/** The small files of a source's checkpoint folder, on any file system that Hadoop can reach. */
final class CheckpointFolder {
  private static final int MAX_FILE_BYTES = 16 << 20;

  private final Path folder;
  private final FileSystem files;

  /** Listing is slow on an object store, so the names are kept here. */
  private final Set<String> names = new HashSet<>();

  private interface Step<T> {
    T run() throws IOException;
  }

  CheckpointFolder(String location) {
    folder = new Path(location);
    files = io(() -> folder.getFileSystem(SparkSession.active().sessionState().newHadoopConf()));
    list();
  }

  /** Finds the files that another run has written. */
  void list() {
    if (io(() -> files.exists(folder))) {
      for (FileStatus file : io(() -> files.listStatus(folder))) {
        names.add(file.getPath().getName());
      }
    }
  }

  boolean has(String name) {
    return names.contains(name);
  }

  List<String> startingWith(String prefix) {
    return names.stream().filter(name -> name.startsWith(prefix)).collect(Collectors.toList());
  }

  Path path(String name) {
    return new Path(folder, name);
  }

  /** A crash may leave the file cut short. */
  void put(String name, String text) {
    write(path(name), text);
    names.add(name);
  }

  /** For a new file, which is there whole or not at all. */
  void putWhole(String name, String text) {
    Path draft = path("." + name + "." + UUID.randomUUID());
    write(draft, text);
    if (!io(() -> files.rename(draft, path(name)))) {
      throw failure(new IOException("another query may be using the same checkpoint"));
    }
    names.add(name);
  }

  void remove(String name) {
    if (names.remove(name)) {
      io(() -> files.delete(path(name), false));
    }
  }

  /** Empty if the file is gone or damaged. The name may be a path from this folder. */
  String text(String name) {
    try (FSDataInputStream in = files.open(path(name))) {
      long length = files.getFileStatus(path(name)).getLen();
      byte[] bytes = new byte[(int) Math.min(length, MAX_FILE_BYTES)];
      in.readFully(bytes);
      return new String(bytes, StandardCharsets.UTF_8);
    } catch (ChecksumException | EOFException | FileNotFoundException e) {
      return "";
    } catch (IOException e) {
      throw failure(e);
    }
  }

  /** A missing node if the file is gone or damaged. */
  JsonNode json(String name) {
    return Text.json(text(name));
  }

  /** Asks the file system. The name may be a path from this folder. */
  boolean exists(String name) {
    return io(() -> files.exists(path(name)));
  }

  private void write(Path path, String text) {
    try (OutputStream out = files.create(path, true)) {
      out.write(text.getBytes(StandardCharsets.UTF_8));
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
