"""Prints the highest temperature in every five seconds of readings on an AMQP address. Run it with:

nats-spark-bridge serve --amqp amqp://localhost
spark-submit --jars "$(nats-spark-bridge jar)" temperature.py CHECKPOINT_FOLDER
"""

import sys

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

spark = SparkSession.builder.appName("temperature").getOrCreate()

# The string codec reads a body that is a number as well as one that is text.
readings = spark.readStream.format("nats-bridge").option("address", "temperature").option("codec", "string").load()

peaks = (
    readings.withWatermark("timestamp", "5 seconds")
    .groupBy(F.window("timestamp", "5 seconds"))
    .agg(F.max(F.col("value").cast("double")).alias("highest"))
)


def show(batch: DataFrame, _batch_id: int) -> None:
    for row in batch.collect():
        print(f"{row.window.start:%H:%M:%S} highest so far: {row.highest}", flush=True)


query = peaks.writeStream.outputMode("update").foreachBatch(show).option("checkpointLocation", sys.argv[1]).start()
query.awaitTermination()
