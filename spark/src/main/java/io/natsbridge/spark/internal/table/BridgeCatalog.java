package io.natsbridge.spark.internal.table;

import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.BridgeProvider;
import io.natsbridge.spark.internal.client.BridgeClient;
import io.natsbridge.spark.internal.options.SourceOptions;
import io.natsbridge.v1.Codec;
import io.natsbridge.v1.DescribeTableResponse;
import io.natsbridge.v1.ListTablesRequest;
import io.natsbridge.v1.PutTableRequest;
import io.natsbridge.v1.ScalarType;
import io.natsbridge.v1.SourceDescription;
import io.natsbridge.v1.TableKind;
import io.natsbridge.v1.TableName;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Pattern;
import org.apache.spark.sql.catalyst.analysis.NoSuchNamespaceException;
import org.apache.spark.sql.catalyst.analysis.NoSuchTableException;
import org.apache.spark.sql.connector.catalog.Identifier;
import org.apache.spark.sql.connector.catalog.NamespaceChange;
import org.apache.spark.sql.connector.catalog.SupportsNamespaces;
import org.apache.spark.sql.connector.catalog.Table;
import org.apache.spark.sql.connector.catalog.TableCatalog;
import org.apache.spark.sql.connector.catalog.TableChange;
import org.apache.spark.sql.connector.expressions.Transform;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.util.CaseInsensitiveStringMap;

/** A catalog of two namespaces, whose tables are a JetStream's streams and buckets. */
public abstract class BridgeCatalog implements TableCatalog, SupportsNamespaces {
  private static final String STREAMS = "streams";
  private static final String BUCKETS = "buckets";

  /** These say what one table is. */
  private static final Pattern PER_TABLE =
      Pattern.compile(
          "(?i)stream|bucket|address|subjects|keys|durable|queueGroup|codec|schema|compression");

  private final BridgeProvider provider;
  private String name;
  private Map<String, String> options;

  protected BridgeCatalog(BridgeProvider provider) {
    this.provider = provider;
  }

  @Override
  public final void initialize(String catalog, CaseInsensitiveStringMap given) {
    name = catalog;
    options = given.asCaseSensitiveMap();
    for (String option : options.keySet()) {
      if (PER_TABLE.matcher(option).matches()) {
        throw new IllegalArgumentException(
            "The option "
                + option
                + " is for one table or query. Remove it from spark.sql.catalog."
                + name
                + ".");
      }
    }
    // Spark keeps a catalog that has started, so a misspelt option must fail here for its
    // correction to count.
    connect();
  }

  @Override
  public final String name() {
    return name;
  }

  @Override
  public final String[] defaultNamespace() {
    return new String[] {STREAMS};
  }

  @Override
  public final Identifier[] listTables(String[] namespace) throws NoSuchNamespaceException {
    TableKind kind = kindOf(namespace).orElseThrow(() -> new NoSuchNamespaceException(namespace));
    SourceOptions link = connect();
    ListTablesRequest request =
        ListTablesRequest.newBuilder()
            .setConnection(link.source.getConnection())
            .setKind(kind)
            .build();
    return new BridgeClient(link.endpoint)
        .listTables(request).stream()
            .map(table -> Identifier.of(namespace, table))
            .toArray(Identifier[]::new);
  }

  @Override
  public final Table loadTable(Identifier id) throws NoSuchTableException {
    TableKind kind = kindOf(id.namespace()).orElseThrow(() -> new NoSuchTableException(id));
    SourceOptions link = connect();
    BridgeClient client = new BridgeClient(link.endpoint);
    TableName table = nameOf(link, kind, id);
    DescribeTableResponse found;
    try {
      found = client.describeTable(table);
    } catch (BridgeException e) {
      if (e.reason().equals("STREAM_NOT_FOUND")) {
        throw new NoSuchTableException(id);
      }
      throw e;
    }
    Map<String, String> bare = new HashMap<>(options);
    bare.put(kind == TableKind.TABLE_KIND_BUCKET ? "bucket" : "stream", id.name());
    Map<String, String> all = new HashMap<>(bare);
    all.putAll(found.getPropertiesMap());
    all.remove(TableCatalog.PROP_COMMENT);
    Map<String, String> shown = new HashMap<>(found.getPropertiesMap());
    if (found.getTruncatable()) {
      shown.put(TableDefinition.TRUNCATABLE, "true");
    }
    StoredOptions stored = new StoredOptions(all, shown);
    StructType columns;
    try {
      columns = columnsOf(found.hasCodec() ? all : bare, found);
    } catch (IllegalArgumentException e) {
      // ALTER TABLE must be able to load a table in order to mend it. A read or write fails with
      // the cause.
      columns = columnsOf(bare, DescribeTableResponse.getDefaultInstance());
    }
    return new CatalogTable(
        provider, name + "." + id, columns, stored, () -> client.truncateTable(table));
  }

  @Override
  public final Table loadTable(Identifier id, String version) throws NoSuchTableException {
    throw noTimeTravel(id);
  }

  @Override
  public final Table loadTable(Identifier id, long timestamp) throws NoSuchTableException {
    throw noTimeTravel(id);
  }

  @Override
  @SuppressWarnings("deprecation")
  public final Table createTable(
      Identifier id, StructType columns, Transform[] partitions, Map<String, String> properties)
      throws NoSuchNamespaceException {
    TableKind kind =
        kindOf(id.namespace()).orElseThrow(() -> new NoSuchNamespaceException(id.namespace()));
    if (partitions.length > 0) {
      throw new UnsupportedOperationException("NATS has no partitions. Remove PARTITIONED BY.");
    }
    SourceOptions link = connect();
    return put(link, id, TableDefinition.creation(nameOf(link, kind, id), columns, properties));
  }

  @Override
  public final Table alterTable(Identifier id, TableChange... changes) throws NoSuchTableException {
    TableKind kind = kindOf(id.namespace()).orElseThrow(() -> new NoSuchTableException(id));
    SourceOptions link = connect();
    return put(link, id, TableDefinition.change(nameOf(link, kind, id), loadTable(id), changes));
  }

  @Override
  public final boolean dropTable(Identifier id) {
    throw new UnsupportedOperationException(
        "Dropping "
            + id
            + " would delete its messages for every other program. Use NATS's own tools for that,"
            + " or ALTER TABLE … UNSET TBLPROPERTIES to forget its schema.");
  }

  @Override
  public final void renameTable(Identifier from, Identifier to) {
    throw new UnsupportedOperationException("NATS cannot rename a stream. Create a view of it.");
  }

  @Override
  public final String[][] listNamespaces() {
    return new String[][] {{BUCKETS}, {STREAMS}};
  }

  @Override
  public final String[][] listNamespaces(String[] namespace) throws NoSuchNamespaceException {
    if (namespace.length == 0) {
      return listNamespaces();
    }
    loadNamespaceMetadata(namespace);
    return new String[0][];
  }

  @Override
  public final Map<String, String> loadNamespaceMetadata(String[] namespace)
      throws NoSuchNamespaceException {
    kindOf(namespace).orElseThrow(() -> new NoSuchNamespaceException(namespace));
    return new HashMap<>();
  }

  @Override
  public final void createNamespace(String[] namespace, Map<String, String> metadata) {
    throw fixedNamespaces();
  }

  @Override
  public final void alterNamespace(String[] namespace, NamespaceChange... changes) {
    throw fixedNamespaces();
  }

  @Override
  public final boolean dropNamespace(String[] namespace, boolean cascade) {
    throw fixedNamespaces();
  }

  /** Anew for each call, so that renewed files count. */
  private SourceOptions connect() {
    return new SourceOptions(new StoredOptions(options, null).forReading());
  }

  private Table put(SourceOptions link, Identifier id, PutTableRequest.Builder request) {
    new BridgeClient(link.endpoint).putTable(request.build());
    try {
      return loadTable(id);
    } catch (NoSuchTableException e) {
      throw new BridgeException("STREAM_NOT_FOUND", id + " was deleted at the same moment.");
    }
  }

  private UnsupportedOperationException noTimeTravel(Identifier id) throws NoSuchTableException {
    String table = loadTable(id).name();
    return new UnsupportedOperationException(
        "Time travel (VERSION AS OF, TIMESTAMP AS OF) is not supported on "
            + table
            + (id.namespace()[0].equalsIgnoreCase(BUCKETS)
                ? ", since a bucket forgets a key's older values. Read the revisions that it"
                    + " still has with readStream."
                : ". Use WHERE sequence <= … or WHERE timestamp <= … for the messages that the"
                    + " stream still has from then."));
  }

  private static StructType columnsOf(Map<String, String> options, DescribeTableResponse found) {
    Codec bytes = Codec.newBuilder().setScalar(ScalarType.SCALAR_TYPE_BYTES).build();
    StoredOptions stored = new StoredOptions(options, null);
    SourceDescription source = SourceDescription.newBuilder().setKeyed(stored.isBucket()).build();
    return new SourceOptions(stored.forReading())
        .rows(found.hasCodec() ? found.getCodec() : bytes, source)
        .schema();
  }

  private static TableName nameOf(SourceOptions link, TableKind kind, Identifier id) {
    return TableName.newBuilder()
        .setConnection(link.source.getConnection())
        .setKind(kind)
        .setName(id.name())
        .build();
  }

  private static Optional<TableKind> kindOf(String[] namespace) {
    String only = namespace.length == 1 ? namespace[0] : "";
    if (only.equalsIgnoreCase(BUCKETS)) {
      return Optional.of(TableKind.TABLE_KIND_BUCKET);
    }
    return Optional.of(TableKind.TABLE_KIND_STREAM)
        .filter(unused -> only.equalsIgnoreCase(STREAMS));
  }

  private static UnsupportedOperationException fixedNamespaces() {
    return new UnsupportedOperationException(
        "This catalog's namespaces are streams and buckets, and no others.");
  }
}
