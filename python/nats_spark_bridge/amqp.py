"""The Python call of the AMQP connector for Spark Streaming."""

from __future__ import annotations

from pyspark.serializers import UTF8Deserializer
from pyspark.streaming import DStream, StreamingContext

from . import _add_jar

__all__ = ["AMQPUtils"]


class AMQPUtils:
    """Makes DStreams of AMQP 1.0 addresses."""

    @staticmethod
    def createStream(
        ssc: StreamingContext,
        host: str,
        port: int,
        address: str,
        username: str | None = None,
        password: str | None = None,
    ) -> DStream[str]:
        """Each item is a whole message as JSON. The host may start with amqps://."""
        _add_jar(ssc.sparkContext)
        jvm = ssc._jvm
        assert jvm is not None
        login = (jvm.scala.Option.apply(part) for part in (username, password))
        utils = jvm.io.natsbridge.spark.compat.radanalytics.AMQPUtils
        stream = utils.createStream(ssc._jssc, host, port, *login, address)
        return DStream(stream, ssc, UTF8Deserializer())  # type: ignore[no-untyped-call]
