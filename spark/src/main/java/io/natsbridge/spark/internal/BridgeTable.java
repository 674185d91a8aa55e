package io.natsbridge.spark.internal;

import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.read.BridgeScanBuilder;
import io.natsbridge.spark.internal.read.ReadPlan;
import io.natsbridge.spark.internal.write.BridgeWrite;
import io.natsbridge.spark.internal.write.WriteMetrics;
import io.natsbridge.spark.internal.write.WritePlan;
import java.util.Collections;
import java.util.EnumSet;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import org.apache.spark.sql.connector.catalog.SupportsRead;
import org.apache.spark.sql.connector.catalog.SupportsWrite;
import org.apache.spark.sql.connector.catalog.TableCapability;
import org.apache.spark.sql.connector.read.ScanBuilder;
import org.apache.spark.sql.connector.read.streaming.ReportsSinkMetrics;
import org.apache.spark.sql.connector.write.LogicalWriteInfo;
import org.apache.spark.sql.connector.write.WriteBuilder;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** A source or a sink; Spark does not say which until it builds a scan or a write. */
public class BridgeTable implements SupportsRead, SupportsWrite, ReportsSinkMetrics {
  private static final Logger LOG = LoggerFactory.getLogger(BridgeTable.class);

  private final BridgeProvider provider;
  private final StructType schema;
  private final Map<String, String> options;
  private ReadPlan readPlan;
  private volatile WriteMetrics written;

  protected BridgeTable(BridgeProvider provider, StructType schema, Map<String, String> options) {
    this.provider = provider;
    this.schema = schema;
    this.options = new HashMap<>(options);
  }

  /** Shown in plans and logs, so it holds no option. */
  @Override
  public String name() {
    return provider.shortName();
  }

  @Override
  public StructType schema() {
    return schema;
  }

  @Override
  public Set<TableCapability> capabilities() {
    return EnumSet.of(
        TableCapability.BATCH_READ,
        TableCapability.MICRO_BATCH_READ,
        TableCapability.BATCH_WRITE,
        TableCapability.STREAMING_WRITE,
        TableCapability.ACCEPT_ANY_SCHEMA);
  }

  @Override
  public synchronized ScanBuilder newScanBuilder(CaseInsensitiveStringMap scanOptions) {
    Map<String, String> all = with(scanOptions);
    if (!all.equals(with(CaseInsensitiveStringMap.empty()))) {
      return scan(provider.planRead(all));
    }
    if (readPlan == null) {
      readPlan = provider.planRead(all);
    }
    return scan(readPlan);
  }

  @Override
  public synchronized WriteBuilder newWriteBuilder(LogicalWriteInfo info) {
    WritePlan plan = planWrite(info);
    // A streaming query builds a write for each batch, and later ones should wait out an outage.
    boolean first = written == null;
    if (first) {
      new BridgeClient(plan.endpoint).checkSink(plan.setup);
      written = new WriteMetrics();
    }
    BridgeWrite write = new BridgeWrite(plan, info.schema(), written);
    if (first) {
      write.warnings.forEach(LOG::warn);
    }
    return write;
  }

  @Override
  public Map<String, String> metrics() {
    return written == null ? Collections.emptyMap() : written.totals();
  }

  /** What a query sets beyond its table's own options. */
  protected Map<String, String> ofQuery(CaseInsensitiveStringMap given) {
    return given.asCaseSensitiveMap();
  }

  protected WritePlan planWrite(LogicalWriteInfo info) {
    // The optimizer may lose column metadata, which the schema of a DataFrame's own table has.
    boolean own = schema.catalogString().equals(info.schema().catalogString());
    return provider.planWrite(with(info.options()), own ? schema : info.schema());
  }

  protected ScanBuilder scan(ReadPlan plan) {
    String actual = plan.rows.schema().catalogString();
    if (!actual.equals(schema.catalogString())) {
      throw new IllegalArgumentException(
          name()
              + " has the columns "
              + actual
              + ". Leave the schema out, and set codec to type the value.");
    }
    return new BridgeScanBuilder(plan, schema);
  }

  private Map<String, String> with(CaseInsensitiveStringMap more) {
    Map<String, String> all = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
    all.putAll(options);
    all.putAll(ofQuery(more));
    return all;
  }
}
