import static org.apache.spark.sql.functions.col;
import static org.apache.spark.sql.functions.lit;

import java.util.Map;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SparkSession;
import org.apache.spark.sql.streaming.DataStreamWriter;
import org.apache.spark.sql.streaming.Trigger;

/**
 * Sets every option of the NATS Spark connector but the SSL factory. {@code server} has those that
 * name the server, its login and its key stores. Each query stops when it has caught up.
 */
public final class NatsConnectorJavaJob {
  private NatsConnectorJavaJob() {}

  /** Copies a stream to core NATS, under "copy." and each message's subject. */
  public static void first(Map<String, String> server, String stream, String checkpoint)
      throws Exception {
    Dataset<Row> rows =
        SparkSession.builder()
            .getOrCreate()
            .readStream()
            .format("natsconnector.spark.NatsStreamProvider")
            .options(server)
            .option("nats.stream.name", stream)
            .option("nats.stream.subjects", stream + ".1, " + stream + ".2")
            .option("nats.durable.name", "first")
            .option("nats.js.api-prefix", "$JS.API")
            .option("nats.js.define-stream", true)
            .option("nats.js.define-consumer", true)
            .option("nats.storage.type", "memory")
            .option("nats.storage.replicas", 1)
            .option("nats.storage.payload-compression", "zlib")
            .option("nats.msg.ack.wait.secs", 41)
            .option("nats.ack.none", false)
            .option("nats.num.listeners", 2)
            .option("nats.msg.fetch.batch.size", 10)
            .option("nats.msg.receive.wait.millis", 50)
            .option("nats.idle-timeout.minutes", 5)
            .option("nats.datetime.format", "'noon'")
            .option("nats.allow.reconnect", true)
            .option("nats.connection.timeout", 20)
            .option("nats.ping.interval.secs", 10)
            .option("nats.reconnect.wait.secs", 1)
            .option("nats.flush.wait.millis", 0)
            .option("nats.connection.outgoingqueue.maxmessages", 100)
            .load();
    run(
        rows.selectExpr("concat('copy.', subject)", "dateTime", "content", "headers", "jsMetadata")
            .writeStream()
            .outputMode("append")
            .format("nats")
            .options(server),
        checkpoint);
  }

  /** Copies a stream's third message to its own subject "copy". */
  public static void second(Map<String, String> server, String stream, String checkpoint)
      throws Exception {
    Dataset<Row> rows =
        SparkSession.builder()
            .getOrCreate()
            .readStream()
            .format("nats")
            .options(server)
            .option("nats.pull.subscription.stream.name", stream)
            .option("nats.pull.subscription.durable.name", "second")
            .option("nats.stream.subjects", stream + ".3")
            .option("nats.storage.payload-compression", "zlib")
            .option("nats.pull.consumer.create", true)
            .option("nats.pull.consumer.ack.wait", 42)
            .option("nats.pull.consumer.max.ack.pending", 500)
            .option("nats.pull.consumer.max.batch", 10)
            .option("nats.pull.batch.size", 10)
            .option("nats.pull.wait.time", 1)
            .option("nats.pull.batcher.initial.delay", 1)
            .option("nats.pull.batcher.frequency.secs", 30)
            .load();
    run(
        rows.withWatermark("timestamp", "1 minute")
            .withColumn("subject", lit(stream + ".copy"))
            .withColumn("data", col("content"))
            .writeStream()
            .format("org.apache.spark.sql.nats.NatsStreamProvider")
            .options(server)
            .option("nats.stream.name", stream)
            .option("nats.stream.subject", "unused"),
        checkpoint);
  }

  private static void run(DataStreamWriter<Row> query, String checkpoint) throws Exception {
    query
        .option("checkpointLocation", checkpoint)
        .trigger(Trigger.AvailableNow())
        .start()
        .awaitTermination();
  }
}
