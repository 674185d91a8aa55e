"""Publishes each meter's highest voltage in every two seconds. Run it with:

spark-submit --jars "$(nats-spark-bridge jar)" meters.py CHECKPOINT_FOLDER
"""

import sys

from pyspark.sql import SparkSession
from pyspark.sql import functions as F

spark = SparkSession.builder.appName("meters").getOrCreate()

readings = (
    spark.readStream.format("nats-bridge")
    .option("stream", "METERS")
    .option("codec", "epoch long, voltage float")
    .load()
    .select("subject", F.timestamp_millis("value.epoch").alias("time"), "value.voltage")
)

peaks = (
    readings.withWatermark("time", "1 second")
    .groupBy("subject", F.window("time", "2 seconds"))
    .agg(F.max("voltage").alias("voltage"))
    .withColumn("epoch", F.unix_millis("window.start"))
    # The stream drops a repeated id, so a retried task adds no message.
    .select("subject", F.struct("epoch", "voltage").alias("value"), F.concat_ws("@", "subject", "epoch").alias("id"))
)

(
    peaks.writeStream.format("nats-bridge")
    .option("stream", "PEAKS")
    .option("subjects", "meters.=>peaks.")
    .option("codec", "epoch long, voltage float")
    .option("idColumn", "id")
    .option("checkpointLocation", sys.argv[1])
    .start()
    .awaitTermination()
)
