import java.time.{Duration, Instant}
import java.util.Properties
import java.util.concurrent.TimeUnit.{HOURS, SECONDS}

// The next import makes "io" mean Spark's package of that name, hence _root_.
import org.apache.spark._
import _root_.io.natsbridge.spark.compat.fluent._
import _root_.io.natsbridge.spark.compat.fluent.NatsSparkUtilities._
import org.apache.spark.storage.StorageLevel.MEMORY_ONLY
import org.apache.spark.streaming.dstream.{DStream, ReceiverInputDStream}

/** Does what LogimethodsJavaJob does, as a Scala job would. Its subjects start with "scala.". */
object LogimethodsScalaJob {
  private def context = Jobs.context.ssc

  private def asText: Short => Array[Byte] = number => encodeData(s"#$number")

  private def watch[T](name: String, stream: DStream[T]): Unit =
    stream.foreachRDD(rdd => Jobs.note(name, java.util.Arrays.asList(rdd.map(_.toString).collect(): _*)))

  def publishRdds(url: String): Unit = {
    def connector(subject: String) = SparkToNatsConnector
      .newConnection()
      .withProperties(null)
      .withNatsURL(url)
      .withConnectionTimeout(Duration.ofSeconds(5))
      .withSubjects(s"scala.out.$subject")
    val values = SparkContext.getOrCreate().parallelize(Seq(0x6162.toShort), 1)
    val pairs = values.map("key" -> _)
    values.toJavaRDD().foreach(connector("function").publishToNats[Short]())
    connector("rdd").publishToNats(values)
    connector("rdd.function").publishToNats(values, asText)
    connector("rdd.lambda").publishToNats(values.toJavaRDD(), (number: Short) => encodeData(s"#$number"))
    pairs.toJavaRDD().foreach(connector("function.").publishToNatsAsKeyValue[String, Short]())
    connector("rdd.").publishToNatsAsKeyValue(pairs)
    connector("rdd.function.").publishToNatsAsKeyValue(pairs, asText)
    connector("rdd.lambda.").publishToNatsAsKeyValue(pairs.toJavaRDD(), (number: Short) => encodeData(s"#$number"))
  }

  def relay(url: String, clusterId: String): Unit = {
    val properties = new Properties
    properties.setProperty(Constants.PROP_URL, url)
    properties.setProperty(Constants.PROP_SUBJECTS, String.join(",", transformIntoAList("scala.in", " scala.unused")))
    properties.setProperty(Constants.PROP_CLIENT_ID, "job")
    val receiver: StandardNatsToSparkConnectorImpl[Short] =
      NatsToSparkConnector.receiveFromNats(classOf[Short], MEMORY_ONLY).withProperties(properties)
    val values = receiver.withNatsQueue(s"q${generateUniqueID()}").asStreamOf(context)
    val decoder: Array[Byte] => Short = bytes => (decodeData(classOf[Short], bytes) + 1).toShort
    val pairs: ReceiverInputDStream[(String, Short)] =
      receiver.withNatsQueue(s"q${generateUniqueID(receiver)}").withDataDecoder(decoder).asStreamOfKeyValue(context)

    val core = SparkToNatsConnectorPool.newPool().withProperties(properties)
    val untyped: DStream[_] = values
    core.withSubjects("scala.out.pool").publishToNats(untyped)
    core.withSubjects("scala.out.pool.function").publishToNats(stream = values, dataEncoder = asText)
    val channels = SparkToNatsConnectorPool
      .newStreamingPool(clusterID = clusterId)
      .withNatsURL(url)
      .withConnectionTimeout(Duration.ofSeconds(5))
    channels.withSubjects("in=>plain").publishToNatsAsKeyValue(pairs)
    channels.withSubjects("in=>text").publishToNatsAsKeyValue(pairs, dataEncoder = asText)
  }

  def receive(clusterId: String, third: String): Unit = {
    def channel: NatsStreamingToSparkConnectorImpl[String] =
      NatsToSparkConnector
        .receiveFromNatsStreaming(classOf[String], MEMORY_ONLY, clusterId)
        .withSubjects(extractCollection(" scala.history,").iterator.next)
    val all = channel.durableName("all").maxInFlight(2).ackWait(Duration.ofSeconds(41)).manualAcks(true)
    watch("all", context.receiverStream(all.deliverAllAvailable().storedAsKeyValue()))
    val sequence = channel
      .setDurableName("sequence")
      .setMaxInFlight(3)
      .setAckWait(Duration.ofSeconds(1))
      .setAckWait(42, SECONDS)
      .setManualAcks(false)
    watch("sequence", sequence.startAtSequence(2).asStreamOf(context))
    watch("time", channel.startAtTime(Instant.parse(third)).asStreamOfKeyValue(context))
    watch("age", channel.startAtTimeDelta(Duration.ZERO).startAtTimeDelta(1, HOURS).asStreamOf(context))
    watch("last", channel.startWithLastReceived().asStreamOf(context))

    val options = new SubscriptionOptions.Builder()
      .durableName("options")
      .maxInFlight(4)
      .ackWait(Duration.ofSeconds(1))
      .ackWait(2, SECONDS)
      .manualAcks()
      .dispatcher("any")
      .subscriptionTimeout(Duration.ofSeconds(5))
      .deliverAllAvailable()
      .startWithLastReceived()
      .startAtTime(Instant.EPOCH)
      .startAtTimeDelta(Duration.ofHours(1))
      .startAtTimeDelta(1, HOURS)
      .startAtSequence(3)
    val replaced = channel
      .durableName("replaced")
      .withSubscriptionOptionsBuilder(new SubscriptionOptions.Builder().maxInFlight(9))
      .subscriptionOptionsBuilder(options)
    watch("options", replaced.ackWait(43, SECONDS).asStreamOf(context))
  }
}
