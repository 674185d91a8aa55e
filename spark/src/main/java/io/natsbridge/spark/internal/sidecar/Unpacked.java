package io.natsbridge.spark.internal.sidecar;

import java.io.File;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.Paths;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.apache.spark.SparkEnv;
import org.apache.spark.SparkFiles;

/** A private folder for the jar's programs. A process that has started no longer needs them. */
final class Unpacked implements AutoCloseable {
  private final Path folder;
  private final List<File> files = new ArrayList<>();

  Unpacked() throws IOException {
    // Spark's own folder, since /tmp often may hold no program.
    String parent =
        SparkEnv.get() == null
            ? System.getProperty("java.io.tmpdir")
            : SparkFiles.getRootDirectory();
    folder =
        Files.createTempDirectory(Files.createDirectories(Paths.get(parent)), "nats-sidecar-")
            .toAbsolutePath();
  }

  /** Its path, or empty if the jar has no such file. */
  Optional<String> take(String name) throws IOException {
    try (InputStream in = Unpacked.class.getResourceAsStream("/io/natsbridge/sidecar/" + name)) {
      if (in == null) {
        return Optional.empty();
      }
      File file = folder.resolve(name).toFile();
      files.add(file);
      Files.copy(in, file.toPath());
      file.setExecutable(true);
      return Optional.of(file.getPath());
    }
  }

  @Override
  public void close() {
    files.forEach(File::delete);
    folder.toFile().delete();
  }
}
