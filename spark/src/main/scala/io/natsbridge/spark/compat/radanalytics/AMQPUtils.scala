package io.natsbridge.spark.compat.radanalytics

import io.natsbridge.spark.internal.amqp.AmqpReceivers
import io.natsbridge.spark.internal.dstream.BridgeReceiver
import io.natsbridge.v1.AmqpFormat
import org.apache.spark.api.java.function.{Function => JavaFunction}
import org.apache.spark.storage.StorageLevel
import org.apache.spark.storage.StorageLevel.MEMORY_ONLY
import org.apache.spark.streaming.StreamingContext
import org.apache.spark.streaming.api.java.{JavaReceiverInputDStream, JavaStreamingContext}
import org.apache.spark.streaming.dstream.ReceiverInputDStream
import scala.reflect.ClassTag

/**
 * Makes DStreams of AMQP 1.0 addresses. A converter drops a message by giving None. With
 * spark.streaming.receiver.writeAheadLog.enable a message is accepted once it is stored; without it, deliveries are
 * taken settled. A host may start with amqps://.
 */
object AMQPUtils {
  def createStream[T: ClassTag](
      ssc: StreamingContext,
      host: String,
      port: Int,
      username: Option[String],
      password: Option[String],
      address: String,
      messageConverter: Message => Option[T],
      storageLevel: StorageLevel
  ): ReceiverInputDStream[T] = {
    val mapper = new MessageMapper(messageConverter)
    ssc.receiverStream(receiver(ssc, host, port, username, password, address, mapper, storageLevel))
  }

  /** Without a login. */
  def createStream[T: ClassTag](
      ssc: StreamingContext,
      host: String,
      port: Int,
      address: String,
      messageConverter: Message => Option[T],
      storageLevel: StorageLevel
  ): ReceiverInputDStream[T] = createStream(ssc, host, port, None, None, address, messageConverter, storageLevel)

  /** The items are the bodies that are AMQP values. */
  def createStream[T: ClassTag](
      ssc: StreamingContext,
      host: String,
      port: Int,
      username: Option[String],
      password: Option[String],
      address: String
  ): ReceiverInputDStream[T] =
    createStream(ssc, host, port, username, password, address, new AMQPBodyFunction[T], MEMORY_ONLY)

  /** For Java. */
  def createStream[T](
      jssc: JavaStreamingContext,
      host: String,
      port: Int,
      username: Option[String],
      password: Option[String],
      address: String,
      messageConverter: JavaFunction[Message, Option[T]],
      storageLevel: StorageLevel
  ): JavaReceiverInputDStream[T] = {
    val mapper = MessageMapper.ofJava(messageConverter)
    jssc.receiverStream(receiver(jssc.ssc, host, port, username, password, address, mapper, storageLevel))
  }

  /** For Java and Python. The items are whole messages as JSON. */
  def createStream(
      jssc: JavaStreamingContext,
      host: String,
      port: Int,
      username: Option[String],
      password: Option[String],
      address: String
  ): JavaReceiverInputDStream[String] = {
    val json = createStream(jssc.ssc, host, port, username, password, address, new AMQPJsonFunction, MEMORY_ONLY)
    JavaReceiverInputDStream.fromReceiverInputDStream(json)
  }

  private def receiver[T](
      ssc: StreamingContext,
      host: String,
      port: Int,
      username: Option[String],
      password: Option[String],
      address: String,
      mapper: MessageMapper[T],
      level: StorageLevel
  ): BridgeReceiver[T] = {
    val hop = AmqpReceivers.hop(host, port, username.getOrElse(null), password.getOrElse(null))
    AmqpReceivers.create(ssc, hop, address, AmqpFormat.AMQP_FORMAT_JSON, mapper, level)
  }
}
