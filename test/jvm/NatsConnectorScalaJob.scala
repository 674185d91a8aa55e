import org.apache.spark.sql.{Row, SparkSession}
import org.apache.spark.sql.functions.{col, lit}
import org.apache.spark.sql.streaming.{DataStreamWriter, Trigger}

/** Does what NatsConnectorJavaJob does, with the other format names and the other output modes. */
object NatsConnectorScalaJob {
  private def source = SparkSession.builder().getOrCreate().readStream

  private def run(query: DataStreamWriter[Row], checkpoint: String): Unit =
    query.option("checkpointLocation", checkpoint).trigger(Trigger.AvailableNow()).start().awaitTermination()

  /** One map of options serves the source and the sink. */
  def first(server: java.util.Map[String, String], stream: String, checkpoint: String): Unit = {
    val options = Map(
      "nats.stream.name" -> stream,
      "nats.stream.subjects" -> s"$stream.1, $stream.2",
      "nats.durable.name" -> "first",
      "nats.js.api-prefix" -> "$JS.API",
      "nats.js.define-stream" -> "false",
      "nats.js.define-consumer" -> "true",
      "nats.storage.type" -> "file",
      "nats.storage.replicas" -> "1",
      "nats.storage.payload-compression" -> "zlib",
      "nats.msg.ack.wait.secs" -> "41",
      "nats.ack.none" -> "false",
      "nats.num.listeners" -> "2",
      "nats.msg.fetch.batch.size" -> "10",
      "nats.msg.receive.wait.millis" -> "50",
      "nats.idle-timeout.minutes" -> "5",
      "nats.datetime.format" -> "'noon'",
      "nats.allow.reconnect" -> "false",
      "nats.connection.timeout" -> "20",
      "nats.ping.interval" -> "10",
      "nats.reconnect.wait" -> "1",
      "nats.flush.wait.millis" -> "0",
      "nats.connection.outgoingqueue.maxmessages" -> "100"
    )
    val rows = source.format("nats").options(server).options(options).load()
    val counts = rows.selectExpr("concat('copy.', subject) AS to", "dateTime", "content").groupBy("to", "dateTime", "content").count()
    val sink = counts.writeStream.outputMode("complete").format("natsconnector.spark.NatsStreamProvider")
    run(sink.options(server).options(options), checkpoint)
  }

  def second(server: java.util.Map[String, String], stream: String, checkpoint: String): Unit = {
    val options = Map(
      "nats.pull.subscription.stream.name" -> stream,
      "nats.pull.subscription.durable.name" -> "second",
      "nats.stream.subjects" -> s"$stream.3",
      "nats.storage.payload-compression" -> "zlib",
      "nats.pull.consumer.create" -> "true",
      "nats.pull.consumer.ack.wait" -> "42",
      "nats.pull.consumer.max.ack.pending" -> "500",
      "nats.pull.consumer.max.batch" -> "10",
      "nats.pull.batch.size" -> "10",
      "nats.pull.wait.time" -> "1",
      "nats.pull.batcher.initial.delay" -> "1",
      "nats.pull.batcher.frequency.secs" -> "30",
      "nats.stream.name" -> stream,
      "nats.stream.subject" -> "unused"
    )
    val rows = source.format("org.apache.spark.sql.nats.NatsStreamProvider").options(server).options(options).load()
    val copies = rows.withWatermark("timestamp", "1 minute").select(col("content").as("data"), lit(s"$stream.copy").as("subject"))
    run(copies.writeStream.outputMode("update").format("nats").options(server).options(options), checkpoint)
  }
}
