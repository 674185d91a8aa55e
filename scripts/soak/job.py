"""Copies numbered messages twice: as a log with ids, which must be exactly once, and as a queue without."""

import sys

from pyspark.sql import SparkSession

spark = SparkSession.builder.getOrCreate()
spark.sparkContext.setLogLevel("WARN")

for name, columns, options in (
    ("LOG", ["value", "value AS id"], {}),
    ("QUEUE", ["value"], {"durable": "soak", "ackWait": "5s"}),
):
    source = spark.readStream.format("nats-bridge").options(stream="IN", codec="string", **options)
    sink = source.option("maxMessagesPerTrigger", 5000).load().selectExpr(*columns).writeStream.format("nats-bridge")
    sink.options(stream=name, subjects=name, checkpointLocation=f"{sys.argv[1]}/{name}").start()

print("The queries have started", flush=True)
spark.streams.awaitAnyTermination()
