package io.natsbridge.spark.internal.table;

import io.natsbridge.spark.internal.read.Snapshot;
import java.util.Arrays;
import java.util.HashMap;
import java.util.Map;
import org.apache.spark.rdd.RDD;
import org.apache.spark.sql.Column;
import org.apache.spark.sql.Dataset;
import org.apache.spark.sql.Row;
import org.apache.spark.sql.SQLContext;
import org.apache.spark.sql.connector.catalog.TableCatalog;
import org.apache.spark.sql.functions;
import org.apache.spark.sql.sources.BaseRelation;
import org.apache.spark.sql.sources.EqualTo;
import org.apache.spark.sql.sources.Filter;
import org.apache.spark.sql.sources.GreaterThan;
import org.apache.spark.sql.sources.GreaterThanOrEqual;
import org.apache.spark.sql.sources.In;
import org.apache.spark.sql.sources.InsertableRelation;
import org.apache.spark.sql.sources.LessThan;
import org.apache.spark.sql.sources.LessThanOrEqual;
import org.apache.spark.sql.sources.PrunedFilteredScan;
import org.apache.spark.sql.sources.StringStartsWith;
import org.apache.spark.sql.types.StructType;
import scala.Tuple2;

/**
 * A table of Spark's own catalog, where that knows only the first data source interface: in Spark
 * 3.5, and under a catalog extension such as Delta's. Each use becomes a query on the format.
 */
public final class TableRelation extends BaseRelation
    implements PrunedFilteredScan, InsertableRelation {
  private final SQLContext context;
  private final String format;
  private final Map<String, String> properties = new HashMap<>();
  private final StructType schema;

  public TableRelation(
      SQLContext context,
      String format,
      scala.collection.Iterator<Tuple2<String, String>> options) {
    this.context = context;
    this.format = format;
    while (options.hasNext()) {
      Tuple2<String, String> option = options.next();
      properties.put(TableCatalog.OPTION_PREFIX + option._1(), option._2());
    }
    schema = read().schema();
    RelationCache.bypassIn(context);
  }

  @Override
  public SQLContext sqlContext() {
    return context;
  }

  @Override
  public StructType schema() {
    return schema;
  }

  /** Spark applies every condition again. */
  @Override
  public RDD<Row> buildScan(String[] columns, Filter[] filters) {
    Dataset<Row> rows = read();
    for (Filter filter : filters) {
      rows = rows.where(conditionOf(filter));
    }
    Column[] wanted = Arrays.stream(columns).map(functions::col).toArray(Column[]::new);
    return Snapshot.ofRunningQuery(rows.select(wanted)::rdd);
  }

  @Override
  public void insert(Dataset<Row> rows, boolean overwrite) {
    if (overwrite) {
      throw new IllegalArgumentException("NATS can only be appended to. Use INSERT INTO.");
    }
    rows.write().format(format).options(properties).mode("append").save();
  }

  /** Spark finds a cached table by this, and each read makes a relation of its own. */
  @Override
  public boolean equals(Object other) {
    return other instanceof TableRelation && properties.equals(((TableRelation) other).properties);
  }

  @Override
  public int hashCode() {
    return properties.hashCode();
  }

  @Override
  public String toString() {
    return format;
  }

  private Dataset<Row> read() {
    return context.read().format(format).options(properties).load();
  }

  /** Of the kinds that the format pushes down. */
  private static Column conditionOf(Filter filter) {
    String[] names = filter.references();
    if (names.length != 1 || !names[0].matches("subject|key|sequence|timestamp")) {
      return functions.lit(true);
    }
    Column column = functions.col(names[0]);
    if (filter instanceof EqualTo) {
      return column.equalTo(((EqualTo) filter).value());
    } else if (filter instanceof In) {
      return column.isin(((In) filter).values());
    } else if (filter instanceof GreaterThan) {
      return column.gt(((GreaterThan) filter).value());
    } else if (filter instanceof GreaterThanOrEqual) {
      return column.geq(((GreaterThanOrEqual) filter).value());
    } else if (filter instanceof LessThan) {
      return column.lt(((LessThan) filter).value());
    } else if (filter instanceof LessThanOrEqual) {
      return column.leq(((LessThanOrEqual) filter).value());
    } else if (filter instanceof StringStartsWith) {
      return column.startsWith(((StringStartsWith) filter).value());
    }
    return functions.lit(true);
  }
}
