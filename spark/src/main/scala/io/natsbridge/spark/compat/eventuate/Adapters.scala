package io.natsbridge.spark.compat.eventuate

import com.typesafe.config.Config
import io.natsbridge.spark.BridgeException
import io.natsbridge.spark.compat.BridgeBuilder
import org.apache.spark.SparkContext
import org.apache.spark.rdd.RDD
import org.apache.spark.storage.StorageLevel
import org.apache.spark.streaming.StreamingContext
import org.apache.spark.streaming.dstream.DStream

/** Reads event logs as RDDs. `config` gives the keyspace, the table prefix and the payloads' serializers. */
class SparkBatchAdapter(val context: SparkContext, val config: Config) extends BridgeBuilder[SparkBatchAdapter] {

  /** The events at or above `fromSequenceNr`. The partitions are read in parallel, each in order. */
  def eventBatch(logId: String, fromSequenceNr: Long = 1L): RDD[DurableEvent] =
    new EventuateSettings(context.getConf, config)
      .log(hop, logId, fromSequenceNr)
      .batch(context, new DurableEventMapper(new AkkaPayloads(config)), classOf[DurableEvent])
}

/** Reads event logs as DStreams. `config` is as for [[SparkBatchAdapter]]. */
class SparkStreamAdapter(val context: StreamingContext, val config: Config) extends BridgeBuilder[SparkStreamAdapter] {
  private val endpointOfLog = new java.util.HashMap[String, String]

  /**
   * Replays the events at or above `fromSequenceNr`, and then follows the log's table. The replication endpoint is
   * never contacted, so `id`, `host`, `port` and `sysName` do not choose the log.
   */
  def eventStream(
      id: String,
      host: String,
      port: Int,
      logName: String,
      sysName: String = "location",
      fromSequenceNr: Long = 1L,
      storageLevel: StorageLevel = StorageLevel.MEMORY_ONLY
  ): DStream[DurableEvent] = {
    val settings = new EventuateSettings(context.sparkContext.getConf, config)
    val logId = settings.logIdOf(logName)
    val endpoint = host + ":" + port
    val earlier = endpointOfLog.putIfAbsent(logId, endpoint)
    if (earlier != null && earlier != endpoint) {
      throw new IllegalArgumentException(
        "The endpoints " + earlier + " and " + endpoint + " would both be read from the log " + logId +
          ". Give each an adapter whose configuration has its own eventuate.endpoint.id."
      )
    }
    val log = settings.log(hop, logId, fromSequenceNr)
    try log.stream(context, storageLevel, new DurableEventMapper(new AkkaPayloads(config)), classOf[DurableEvent])
    catch { case failure: BridgeException => throw EventuateSettings.explained(failure) }
  }
}
