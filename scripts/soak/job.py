"""Copies numbered messages as a log into a sink with ids, and from two durables into a sink that knows only batches."""

import json
import sys
import time
from pathlib import Path

from pyspark.sql import DataFrame, SparkSession
from pyspark.sql import functions as F

spark = SparkSession.builder.getOrCreate()
spark.sparkContext.setLogLevel("WARN")
root = Path(sys.argv[1])


def read(**options: str) -> DataFrame:
    source = spark.readStream.format("nats-bridge").options(codec="string", maxMessagesPerTrigger=50000, **options)
    return source.load()


def store_batches(name: str, source: DataFrame) -> None:
    """The first run of each batch counts. The watermark drops what is late, and nothing hides a repeat."""
    folder = root / name
    folder.mkdir(exist_ok=True)

    def store(frame: DataFrame, batch: int) -> None:
        rows = sorted(pair for (pairs,) in frame.select(F.to_json("pairs")).collect() for pair in json.loads(pairs))
        text, path = json.dumps(rows), folder / f"{batch}.json"
        if path.exists():
            path.with_suffix(".replayed").touch()
            if path.read_text() != text:
                path.with_suffix(".changed").write_text(text)
        else:
            path.with_suffix(".draft").write_text(text)
            path.with_suffix(".draft").rename(path)
            # A sink that is slow to report, so that some kills fall between its write and Spark's record of it.
            time.sleep(0.5)

    # The current time is the batch's, so no group spans two batches.
    groups = source.withWatermark("timestamp", "1 second").groupBy(
        F.window("timestamp", "1 second"), F.current_timestamp()
    )
    pairs = groups.agg(F.collect_list(F.array("sequence", F.col("value").cast("long"))).alias("pairs"))
    writer = pairs.writeStream.outputMode("update").foreachBatch(store)
    writer.option("checkpointLocation", f"{folder}-checkpoint").start()


copy = read(stream="IN").selectExpr("value", "value AS id").writeStream.format("nats-bridge")
copy.options(stream="LOG", subjects="LOG", checkpointLocation=f"{root}/log-checkpoint").start()
store_batches("work", read(stream="WORK", durable="soak", ackWait="5s"))
store_batches("exclusive", read(stream="IN", durable="soak", exclusive="true"))

print("The queries have started", flush=True)
spark.streams.awaitAnyTermination()
