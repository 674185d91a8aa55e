import io.natsbridge.spark.compat.radanalytics._
import org.apache.spark.storage.StorageLevel.MEMORY_ONLY

/** Every form of createStream that a Scala job for the AMQP connector can call. */
object AmqpScalaJob {
  private val host = "127.0.0.1"

  private def note(name: String, items: Array[String]): Unit = Jobs.note(name, java.util.Arrays.asList(items: _*))

  def degrees(message: Message): Option[Int] = message.getBody match {
    case data: Data       => Some(new String(data.getValue.getArray).toInt)
    case value: AmqpValue => Some(value.getValue.toString.toInt)
    case _                => None
  }

  def streams(port: Int, addresses: java.util.List[String]): Unit = {
    val ssc = Jobs.context.ssc
    val (user, password) = (Some("member"), Option("member-password"))

    // Each stream is collected as it is, which only works if it has its ClassTag.
    AMQPUtils
      .createStream(ssc, host, port, user, password, addresses.get(0), degrees _, MEMORY_ONLY)
      .foreachRDD(rdd => note("scalaOwn", rdd.collect().map(n => (n + 1).toString)))
    AMQPUtils
      .createStream[String](ssc, host, port, None, None, addresses.get(1))
      .foreachRDD(rdd => note("scalaDefault", rdd.collect()))
    AMQPUtils
      .createStream(ssc, host, port, addresses.get(2), new AMQPBodyFunction[String], MEMORY_ONLY)
      .foreachRDD(rdd => note("scalaBodies", rdd.collect()))
    AMQPUtils
      .createStream(
        ssc = ssc,
        address = addresses.get(3),
        host = host,
        port = port,
        username = None,
        password = None,
        storageLevel = MEMORY_ONLY,
        messageConverter = new AMQPJsonFunction()
      )
      .foreachRDD(rdd => note("scalaJson", rdd.collect()))
  }
}
