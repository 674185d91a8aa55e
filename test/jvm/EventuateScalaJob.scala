import akka.actor.ActorSystem
import com.typesafe.config.ConfigFactory.parseString
import io.natsbridge.spark.compat.eventuate._
import org.apache.spark.SparkContext
import org.apache.spark.rdd.RDD
import org.apache.spark.sql.SparkSession
import org.apache.spark.storage.StorageLevel
import org.apache.spark.streaming.StreamingContext
import org.apache.spark.streaming.dstream.DStream

final case class Line(number: Long, text: String)

/** Every call that a Scala job for Eventuate's adapters can make. */
object EventuateScalaJob {
  private def check[T](actual: T, expected: T): Unit = assert(actual == expected, s"$actual is not $expected")

  /** Checks the second event of the log, and returns the payloads from a DataFrame. */
  def batch(config: String, log: String, epoch: Long): String = {
    val spark = SparkSession.builder().getOrCreate()
    import spark.implicits._
    val system = ActorSystem("job", parseString(config))
    system.terminate()
    val adapter = new SparkBatchAdapter(context = spark.sparkContext, config = system.settings.config)
    check[SparkContext](adapter.context, spark.sparkContext)
    assert(adapter.config eq system.settings.config)

    val event = adapter.eventBatch(logId = log, fromSequenceNr = 2L).sortBy(_.localSequenceNr).collect().head
    val expected = DurableEvent("Placed:e2", "émetteur", processId = "A", localLogId = "A", localSequenceNr = 2L).copy(
      emitterAggregateId = Some("order-2"),
      customDestinationAggregateIds = Set("billing", "shipping"),
      systemTimestamp = epoch + 2,
      vectorTimestamp = VectorTime("A" -> 2L, "B" -> ((1L << 60) + 1)),
      deliveryId = Some("delivery"),
      persistOnEventSequenceNr = Some(1L),
      persistOnEventId = Some(EventId(processId = "A", sequenceNr = 1L))
    )
    check(event, expected)
    check(event.hashCode, expected.hashCode)
    check(event.toString.take(31), "DurableEvent(Placed:e2,émetteur")
    check(event.id, EventId("A", 2L))
    check(event.defaultDestinationAggregateId, Some("order-2"))
    check(event.destinationAggregateIds, Set("billing", "shipping", "order-2"))
    check((event.before(event.vectorTimestamp), event.before(VectorTime.Zero)), (true, false))
    event match {
      case DurableEvent(text: String, _, _, _, _, VectorTime(times), _, _, _, _, Some(n), Some(EventId(process, _))) =>
        check((text, times("A") + n, process), ("Placed:e2", 3L, "A"))
    }
    val bare = DurableEvent(payload = 7)
    check(
      (bare.emitterId, bare.localLogId, bare.localSequenceNr, bare.destinationAggregateIds),
      (DurableEvent.UndefinedEmittedId, DurableEvent.UndefinedLogId, DurableEvent.UndefinedSequenceNr, Set.empty[String])
    )
    vectorTimes()

    val all: RDD[DurableEvent] = adapter.eventBatch(log)
    all.map(one => Line(one.localSequenceNr, one.payload.toString)).toDS().orderBy("number").collect().map(_.text).mkString(" ")
  }

  private def vectorTimes(): Unit = {
    val (early, late, aside) = (VectorTime("A" -> 1L), VectorTime(Map("A" -> 1L, "B" -> 2L)), VectorTime("B" -> 3L))
    def relations(x: VectorTime, y: VectorTime): String =
      List("<" -> (x < y), "<=" -> (x <= y), ">" -> (x > y), ">=" -> (x >= y), "equiv" -> x.equiv(y))
        .++(List("conc" -> x.conc(y), "<->" -> (x <-> y)))
        .collect { case (name, true) => name }
        .mkString(" ")
    check(relations(early, late), "< <=")
    check(relations(late, early), "> >=")
    check(relations(late, aside), "conc <->")
    check(relations(early, early.setLocalTime("B", 0L)), "<= >= equiv")
    check((late.localTime("B"), late.localTime("C")), (2L, 0L))
    check(late.merge(aside).value, Map("A" -> 1L, "B" -> 3L))
    check(early.increment("B").increment("B"), late)
    check((late.localCopy("A"), late.localCopy("C")), (early, VectorTime()))
    check(early.toString, "VectorTime(A -> 1)")
  }

  def streams(context: StreamingContext, config: String, logName: String, ahead: Long): Unit = {
    def watch(name: String, events: DStream[DurableEvent]): Unit =
      events.foreachRDD(_.collect().foreach(event => EventuateJavaJob.SEEN.add(s"$name ${event.localSequenceNr}")))
    val adapter = new SparkStreamAdapter(context, parseString(config))
    watch("all", adapter.eventStream("s1", "127.0.0.1", 2552, logName))
    val other = scala.util.Try(adapter.eventStream("s3", "127.0.0.1", 2553, logName))
    assert(other.failed.get.getMessage.contains("its own eventuate.endpoint.id"))
    watch(
      "ahead",
      adapter.eventStream(
        id = "s2",
        host = "127.0.0.1",
        port = 2552,
        logName = logName,
        fromSequenceNr = ahead,
        storageLevel = StorageLevel.MEMORY_ONLY_SER
      )
    )
  }
}
