import io.natsbridge.spark.compat.amqp.{AMQPJsonFunction, AMQPMessage, AMQPUtils}
import io.natsbridge.spark.compat.eventlog.{SparkBatchAdapter, SparkStreamAdapter}
import io.natsbridge.spark.compat.fluent.{NatsToSparkConnector, SparkToNatsConnector, SparkToNatsConnectorPool}
import org.apache.spark.SparkContext
import org.apache.spark.storage.StorageLevel.MEMORY_ONLY
import org.apache.spark.streaming.dstream.DStream

/** A Scala caller of each API. */
object ScalaJobs {
  private def context = Jobs.context.ssc

  private def watch(name: String, stream: DStream[String]): Unit =
    stream.foreachRDD(rdd => Jobs.note(name, java.util.Arrays.asList(rdd.collect(): _*)))

  def streams(log: String): Unit = {
    val numbers = NatsToSparkConnector.receiveFromNats(classOf[Int], MEMORY_ONLY).withSubjects("scala.int").asStreamOf(context)
    numbers.foreachRDD(rdd => rdd.collect().foreach(n => Jobs.note("ints", java.util.Arrays.asList(n + 1))))
    SparkToNatsConnectorPool.newPool().withSubjects("out.scala.int").publishToNats(numbers.map(_ * 2))
    SparkToNatsConnectorPool.newPool().withSubjects("out.scala.text").publishToNats(numbers, (n: Int) => s"<$n>".getBytes)

    val decode: Array[Byte] => String = bytes => new String(bytes).toUpperCase
    val pairs = NatsToSparkConnector
      .receiveFromNats(classOf[String], MEMORY_ONLY)
      .withSubjects("scala.pair")
      .withDataDecoder((bytes: Array[Byte]) => "replaced")
      .withDataDecoder(decode)
      .asStreamOfKeyValue(context)
    SparkToNatsConnectorPool.newPool().withSubjects("out.").publishToNatsAsKeyValue(pairs.reduceByKey(_ + _))
    SparkToNatsConnectorPool.newPool().withSubjects("out.coded.").publishToNatsAsKeyValue(pairs, (s: String) => s.reverse.getBytes)

    val events = new SparkStreamAdapter[String](context, bytes => new String(bytes)).eventStream(log, 2L, MEMORY_ONLY)
    watch("events", events.map(_.payload))
  }

  def batch(log: String): String = {
    val events = new SparkBatchAdapter[Int](SparkContext.getOrCreate(), bytes => new String(bytes).toInt).eventBatch(log, 1L)
    val publish = SparkToNatsConnector.newConnection().withSubjects("out.scala.batch").publishToNats[String]()
    events.map(_.payload.toString).foreach(publish.call)
    events.sortBy(-_.sequenceNr).collect().map(_.payload).mkString(",")
  }

  def amqp(port: Int, first: String, second: String): Unit = {
    watch("scalaJson", AMQPUtils.createStream(context, "127.0.0.1", port, first, new AMQPJsonFunction, MEMORY_ONLY))
    val convert = (message: AMQPMessage) => Option(message.getBody).collect { case text: String => text }
    watch("scalaOwn", AMQPUtils.createStream(context, "127.0.0.1", port, second, convert, MEMORY_ONLY).map(identity))
  }
}
