"""Runs the Python that arrives on standard input, one JSON request a line, in one Spark session."""

import ast
import json
import sys
import textwrap
import threading
import time
from collections.abc import Callable
from typing import Any

from pyspark.sql import DataFrame, SparkSession, functions
from pyspark.sql.streaming import DataStreamWriter, StreamingQuery

spark = SparkSession.builder.getOrCreate()
spark.sparkContext.setLogLevel(spark.conf.get("spark.test.logLevel", "WARN"))


def read(**options: Any) -> DataFrame:
    return spark.read.format("nats-bridge").options(**options).load()


def read_stream(**options: Any) -> DataFrame:
    return spark.readStream.format("nats-bridge").options(**options).load()


def write(frame: DataFrame, **options: Any) -> None:
    frame.write.format("nats-bridge").options(**options).mode("append").save()


def column(frame: DataFrame, name: str) -> list[Any]:
    return [row[0] for row in frame.selectExpr(name).collect()]


def rows(frame: DataFrame) -> list[dict[str, Any]]:
    return [row.asDict(recursive=True) for row in frame.collect()]


def each_batch(frame: DataFrame, handle: Callable[[DataFrame, int], Any], checkpoint: str) -> DataStreamWriter:
    return frame.writeStream.foreachBatch(handle).option("checkpointLocation", checkpoint)


def drain(writer: DataStreamWriter) -> StreamingQuery:
    """Runs a query over what is available now, to its end."""
    query = writer.trigger(availableNow=True).start()
    if not query.awaitTermination(300):
        raise TimeoutError("The query did not end")
    return query


def until(condition: Callable[[], Any], query: StreamingQuery | None = None) -> None:
    deadline = time.monotonic() + 120
    while not condition():
        if query and query.exception():
            raise query.exception()
        if time.monotonic() > deadline:
            raise TimeoutError("The condition did not come true")
        time.sleep(0.02)


def progress(query: StreamingQuery) -> list[dict[str, Any]]:
    return [json.loads(report.json()) for report in query._jsq.recentProgress()]


def evaluate(code: str, scope: dict[str, Any]) -> Any:
    tree = ast.parse(textwrap.dedent(code))
    last = tree.body.pop() if isinstance(tree.body[-1], ast.Expr) else None
    exec(compile(tree, "<request>", "exec"), scope)
    return eval(compile(ast.Expression(last.value), "<request>", "eval"), scope) if last else None


def as_json(value: Any) -> Any:
    return value.hex() if isinstance(value, bytes | bytearray) else str(value)


scope = {**globals(), "F": functions, "Event": threading.Event}
for line in sys.stdin:
    request = json.loads(line)
    scope.update(request["variables"])
    try:
        reply = {"value": evaluate(request["code"], scope)}
    except Exception as error:
        reply = {"error": f"{type(error).__name__}: {str(error)[:6000]}"}
    print("\nreply", json.dumps(reply, default=as_json), flush=True)
