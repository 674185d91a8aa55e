import static java.nio.charset.StandardCharsets.UTF_8;

import io.natsbridge.spark.compat.eventlog.SparkBatchAdapter;
import io.natsbridge.spark.compat.fluent.SparkToNatsConnector;
import java.util.List;

/** Jobs that try the settings which the builders share. */
public final class SettingJobs {
  private SettingJobs() {}

  public static long eventCount(String log, boolean failOnDataLoss) {
    return new SparkBatchAdapter<>(Jobs.spark().sc(), bytes -> new String(bytes, UTF_8))
        .withFailOnDataLoss(failOnDataLoss)
        .eventBatch(log, 1)
        .count();
  }

  /**
   * Executors publish 1 to 3 and read the log back. {@code tls} has a CA, a certificate and a key.
   */
  public static long guarded(String bridge, String token, List<String> tls, String log) {
    Jobs.spark()
        .parallelize(List.of("1", "2", "3"), 3)
        .foreach(
            SparkToNatsConnector.newConnection()
                .withBridge(bridge)
                .withBridgeToken(token)
                .withBridgeTls(tls.get(0), tls.get(1), tls.get(2))
                .withSubjects("guarded")
                .publishToNats());
    return new SparkBatchAdapter<>(Jobs.spark().sc(), bytes -> new String(bytes, UTF_8))
        .withBridge(bridge)
        .withBridgeToken(token)
        .withBridgeTls(tls.get(0), tls.get(1), tls.get(2))
        .eventBatch(log, 1)
        .count();
  }
}
