package io.natsbridge.spark.internal.read;

import com.google.protobuf.ByteString;
import io.natsbridge.spark.BridgeException;
import io.natsbridge.spark.internal.client.ExactText;
import io.natsbridge.v1.Envelope;
import io.natsbridge.v1.EnvelopePart;
import io.natsbridge.v1.Header;
import io.natsbridge.v1.JetStreamMetadata;
import io.natsbridge.v1.MalformedMode;
import io.natsbridge.v1.SourceDescription;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.EnumSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.catalyst.util.ArrayBasedMapData;
import org.apache.spark.sql.catalyst.util.GenericArrayData;
import org.apache.spark.sql.catalyst.util.MapData;
import org.apache.spark.sql.sources.Filter;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.DataTypes;
import org.apache.spark.sql.types.Metadata;
import org.apache.spark.sql.types.MetadataBuilder;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;

/** The columns of {@code format("nats-bridge")}. */
public final class EnvelopeRows implements RowFormat {
  /**
   * In the metadata of the headers column. Spark keeps it until an expression changes the column.
   */
  public static final String INHERITED = "natsbridge.inherited";

  private static final long serialVersionUID = 1L;
  private static final MapData NO_HEADERS = map(new Object[0], new Object[0]);

  /** In the order of the contract's Operation, and spelt as NATS clients do. */
  private static final UTF8String[] OPERATIONS =
      Stream.of("PUT", "DEL", "PURGE").map(UTF8String::fromString).toArray(UTF8String[]::new);

  private enum Column {
    SUBJECT(DataTypes.StringType, EnvelopePart.ENVELOPE_PART_SUBJECT),
    VALUE(null, EnvelopePart.ENVELOPE_PART_BODY),
    HEADERS(
        DataTypes.createMapType(
            DataTypes.StringType, DataTypes.createArrayType(DataTypes.StringType)),
        EnvelopePart.ENVELOPE_PART_HEADERS),
    TIMESTAMP(DataTypes.TimestampType, EnvelopePart.ENVELOPE_PART_TIMESTAMP),
    SEQUENCE(DataTypes.LongType),
    JETSTREAM(
        new StructType()
            .add("stream", DataTypes.StringType)
            .add("timestampNanos", DataTypes.LongType)
            .add("consumer", DataTypes.StringType)
            .add("consumerSequence", DataTypes.LongType)
            .add("deliveries", DataTypes.LongType)
            .add("pending", DataTypes.LongType),
        EnvelopePart.ENVELOPE_PART_JETSTREAM,
        EnvelopePart.ENVELOPE_PART_TIMESTAMP),
    AMQP(AmqpColumn.TYPE, EnvelopePart.ENVELOPE_PART_AMQP),
    EVENT(EventColumn.TYPE, EnvelopePart.ENVELOPE_PART_EVENT),
    KEY(DataTypes.StringType, EnvelopePart.ENVELOPE_PART_SUBJECT),
    REVISION(DataTypes.LongType),
    OPERATION(DataTypes.StringType),
    ERROR(DataTypes.StringType),
    PAYLOAD(DataTypes.BinaryType, EnvelopePart.ENVELOPE_PART_BODY);

    private final DataType type;
    private final List<EnvelopePart> needs;

    Column(DataType type, EnvelopePart... needs) {
      this.type = type;
      this.needs = Arrays.asList(needs);
    }
  }

  private final ValueReader values;
  private final Column[] columns;
  private final RowFilter filter;

  public EnvelopeRows(ValueReader values, SourceDescription source, boolean includeAmqp) {
    this(values, withErrors(ownColumns(source, includeAmqp), values.mode), RowFilter.NONE);
  }

  private EnvelopeRows(ValueReader values, Stream<Column> columns, RowFilter filter) {
    this.values = values;
    this.filter = filter;
    this.columns = columns.toArray(Column[]::new);
  }

  private static Stream<Column> withErrors(Stream<Column> own, MalformedMode mode) {
    return mode == MalformedMode.MALFORMED_MODE_KEEP
        ? Stream.concat(own, Stream.of(Column.ERROR, Column.PAYLOAD))
        : own;
  }

  private static Stream<Column> ownColumns(SourceDescription source, boolean includeAmqp) {
    if (source.getKeyed()) {
      return Stream.of(
          Column.KEY, Column.VALUE, Column.REVISION, Column.TIMESTAMP, Column.OPERATION);
    }
    if (source.getMetadata() == EnvelopePart.ENVELOPE_PART_EVENT) {
      return Stream.of(
          Column.SUBJECT, Column.VALUE, Column.TIMESTAMP, Column.SEQUENCE, Column.EVENT);
    }
    Column last = includeAmqp ? Column.AMQP : Column.JETSTREAM;
    return EnumSet.range(Column.SUBJECT, last).stream();
  }

  @Override
  public StructType schema() {
    StructType schema = new StructType();
    for (Column column : columns) {
      schema =
          schema.add(
              column.name().toLowerCase(Locale.ROOT),
              column == Column.VALUE ? values.type() : column.type,
              true,
              column == Column.HEADERS
                  ? new MetadataBuilder().putBoolean(INHERITED, true).build()
                  : Metadata.empty());
    }
    return schema;
  }

  @Override
  public RowFormat select(StructType wanted) {
    return new EnvelopeRows(
        values,
        Arrays.stream(wanted.fieldNames())
            .map(name -> Column.valueOf(name.toUpperCase(Locale.ROOT))),
        filter);
  }

  @Override
  public RowFormat where(List<Filter> filters) {
    return new EnvelopeRows(values, Arrays.stream(columns), new RowFilter(filters, schema()));
  }

  @Override
  public Set<EnvelopePart> unusedParts() {
    Set<EnvelopePart> unused =
        EnumSet.range(EnvelopePart.ENVELOPE_PART_SUBJECT, EnvelopePart.ENVELOPE_PART_EVENT);
    for (Column column : columns) {
      unused.removeAll(column.needs);
    }
    if (values.parses()) {
      unused.remove(EnvelopePart.ENVELOPE_PART_BODY);
      unused.remove(EnvelopePart.ENVELOPE_PART_SUBJECT);
    }
    return unused;
  }

  @Override
  public InternalRow toRow(Envelope received) {
    Envelope envelope = values.accept(received);
    if (envelope == null) {
      return null;
    }
    Object[] cells = new Object[columns.length];
    for (int i = 0; i < cells.length; i++) {
      cells[i] = cell(columns[i], envelope);
    }
    InternalRow row = new GenericInternalRow(cells);
    if (envelope.getError().isEmpty() || values.mode == MalformedMode.MALFORMED_MODE_KEEP) {
      return row;
    }
    if (filter.excludes(row)) {
      return null;
    }
    throw new BridgeException("MALFORMED_PAYLOAD", envelope.getError() + values.remedy());
  }

  @Override
  public long takeMalformed() {
    return values.takeMalformed();
  }

  /** Each header's values, in the order of first appearance. */
  public static Map<ByteString, List<ByteString>> headersOf(Envelope envelope) {
    Map<ByteString, List<ByteString>> headers = new LinkedHashMap<>();
    for (Header header : envelope.getHeadersList()) {
      headers
          .computeIfAbsent(ExactText.name(header), name -> new ArrayList<>())
          .add(ExactText.value(header));
    }
    return headers;
  }

  private Object cell(Column column, Envelope envelope) {
    boolean malformed = !envelope.getError().isEmpty();
    switch (column) {
      case SUBJECT:
      case KEY:
        return ExactText.toSpark(ExactText.subject(envelope));
      case VALUE:
        return values.cell(envelope);
      case HEADERS:
        return envelope.getHeadersCount() == 0 ? NO_HEADERS : headers(envelope);
      case TIMESTAMP:
        return nanos(envelope) / 1000;
      case SEQUENCE:
      case REVISION:
        return envelope.getSequence();
      case OPERATION:
        return OPERATIONS[envelope.getOperationValue() - 1];
      case JETSTREAM:
        return envelope.hasJetstream() ? jetstream(envelope) : null;
      case AMQP:
        return envelope.getAmqp().hasSummary()
            ? AmqpColumn.toCell(envelope.getAmqp().getSummary())
            : null;
      case EVENT:
        return envelope.hasEvent() ? EventColumn.toCell(envelope.getEvent()) : null;
      case ERROR:
        return malformed ? UTF8String.fromString(envelope.getError()) : null;
      default:
        return malformed ? envelope.getPayload().toByteArray() : null;
    }
  }

  public static MapData headers(Envelope envelope) {
    Map<ByteString, List<ByteString>> headers = headersOf(envelope);
    return map(
        headers.keySet().stream().map(ExactText::toSpark).toArray(),
        headers.values().stream()
            .map(lines -> new GenericArrayData(lines.stream().map(ExactText::toSpark).toArray()))
            .toArray());
  }

  private static MapData map(Object[] keys, Object[] values) {
    return new ArrayBasedMapData(new GenericArrayData(keys), new GenericArrayData(values));
  }

  private static InternalRow jetstream(Envelope envelope) {
    JetStreamMetadata origin = envelope.getJetstream();
    Object[] cells = {
      UTF8String.fromString(origin.getStream()), nanos(envelope), null, null, null, null
    };
    if (!origin.getConsumer().isEmpty()) {
      cells[2] = UTF8String.fromString(origin.getConsumer());
      cells[3] = origin.getConsumerSequence();
      cells[4] = origin.getDeliveries();
      cells[5] = origin.getPending();
    }
    return new GenericInternalRow(cells);
  }

  private static long nanos(Envelope envelope) {
    return envelope.getTimestamp().getSeconds() * 1_000_000_000L
        + envelope.getTimestamp().getNanos();
  }
}
