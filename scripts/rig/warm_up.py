"""Loads the parts of Spark that the tests use, for the archive of classes. It writes to its working folder."""

from pyspark.sql import SparkSession

spark = SparkSession.builder.config("spark.sql.shuffle.partitions", "2").getOrCreate()
rows = spark.createDataFrame([(1, '{"a": 1}')], "id long, text string")
rows.selectExpr("id", "from_json(text, 'a int') AS value", "current_timestamp() AS time").write.saveAsTable("warm")
spark.sql("SELECT to_json(a.value), sum(b.id) FROM warm a JOIN warm b USING (id) GROUP BY 1 ORDER BY 2").collect()
source = spark.readStream.table("warm").withWatermark("time", "1 second")
for name, writer in {
    "files": source.writeStream.option("path", "copy"),
    "state": source.groupBy("id")
    .count()
    .writeStream.outputMode("update")
    .foreachBatch(lambda batch, _: batch.collect()),
}.items():
    query = writer.option("checkpointLocation", name).trigger(availableNow=True).start()
    query.awaitTermination()
    print(query.lastProgress)
