package io.natsbridge.spark.internal.options;

import io.natsbridge.spark.internal.client.DeclaredOption;
import io.natsbridge.spark.internal.client.Endpoint;
import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.spark.internal.json.JsonSchema;
import io.natsbridge.spark.internal.write.Columns;
import io.natsbridge.spark.internal.write.EntryColumns;
import io.natsbridge.spark.internal.write.KeyOrder;
import io.natsbridge.spark.internal.write.NamedColumns;
import io.natsbridge.spark.internal.write.ValueColumn;
import io.natsbridge.spark.internal.write.WritePlan;
import io.natsbridge.v1.Codec;
import io.natsbridge.v1.PublishSetup;
import io.natsbridge.v1.Sink;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.TreeMap;
import org.apache.spark.sql.types.BinaryType;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructType;

/** Turns the sink options of {@code format("nats-bridge")} into a request. */
public final class SinkOptions {
  private SinkOptions() {}

  /**
   * For a write that names a stream or bucket, whose table may have declared how values are kept.
   */
  public static WritePlan parse(
      Map<String, String> given, StructType columns, DeclaredCodec declared) {
    Options options = new Options(given);
    int value = new Columns(columns).find("value");
    // Bytes are the payload already, as when a job copies messages without decoding them.
    boolean encoded = value < 0 || columns.fields()[value].dataType() instanceof BinaryType;
    if (encoded || SharedOptions.codec(options, "sink").hasText()) {
      return parse(options, columns, null);
    }
    Map<String, String> all = new TreeMap<>(String.CASE_INSENSITIVE_ORDER);
    Sink sink = sink(options);
    all.putAll(declared.options(SharedOptions.endpoint(options), sink));
    options.names().forEach(name -> options.raw(name).ifPresent(text -> all.remove(name)));
    given.forEach(all::putIfAbsent);
    return parse(new Options(all), columns, null);
  }

  /**
   * For a table, whose own options may be for reading, and whose values are of {@code valueType}.
   */
  public static WritePlan parse(
      Map<String, String> given, StructType columns, Set<String> tableOptions, DataType valueType) {
    Options options = new Options(given);
    options.pass(tableOptions);
    return parse(options, columns, valueType);
  }

  private static WritePlan parse(Options options, StructType fields, DataType tableType) {
    Sink sink = sink(options);
    Endpoint endpoint = SharedOptions.endpoint(options);
    Codec.Builder codec = SharedOptions.codec(options, "sink");
    Optional<JsonSchema> schema = SharedOptions.schema(options);
    Optional<String> idColumn = options.text("idColumn");
    Optional<String> orderBy = options.text("orderBy");
    options.requireAllKnown("sink");

    Columns columns = new Columns(fields);
    ValueColumn value =
        SharedOptions.isJson(options)
            ? ValueColumn.json(
                columns,
                schema.map(known -> known.type).orElse(null),
                SharedOptions.jsonFormat(options))
            : ValueColumn.coded(columns, tableType, codec.hasText());
    if (!codec.hasText()) {
      codec.mergeFrom(value.impliedCodec);
    }
    value
        .impliedCodec
        .getRecord()
        .getFieldsList()
        .forEach(field -> codec.addValueFields(field.getName()));
    PublishSetup setup = PublishSetup.newBuilder().setSink(sink).setCodec(codec).build();
    List<String> warnings = new ArrayList<>();
    if (value.impliedCodec.hasRecord() && !codec.hasText()) {
      warnings.add(
          "The column value is a struct and the sink has no codec, so its fields are packed as"
              + " big-endian binary. For JSON, set codec=json. To choose the packed form, give its"
              + " fields as the codec, as in \"id long, temp double\".");
    }
    if (!sink.getBucket().isEmpty()) {
      if (idColumn.isPresent()) {
        throw new IllegalArgumentException("A bucket's entries have no id. Remove idColumn.");
      }
      EntryColumns entries = new EntryColumns(columns, value, sink.getControlHeaders());
      return new WritePlan(endpoint, setup, entries, KeyOrder.of(fields, orderBy), warnings);
    }
    if (orderBy.isPresent()) {
      throw new IllegalArgumentException(
          "The option orderBy is for a bucket. To publish in order, sort the rows into one"
              + " partition.");
    }
    NamedColumns rows = new NamedColumns(columns, value, idColumn);
    // A stream finds its messages by their subjects. Any other named place needs none.
    boolean named = !DeclaredOption.nameOf(sink).equals(sink.getStream());
    if (!rows.hasSubject() && sink.getSubjectRulesCount() == 0 && !named) {
      throw new IllegalArgumentException(
          "The rows have no subject. Add a subject or key column, or set the option subjects.");
    }
    if (rows.hasId() && !idColumn.isPresent()) {
      warnings.add(
          "The column id is used as each message's id, and a stream drops a message whose id it has"
              + " just stored. If that is meant, set idColumn to id. Otherwise set it to another"
              + " column, or to none.");
    }
    // Even an empty stream says that the choice was made.
    if (!named && sink.getClusterId().isEmpty() && !options.names().contains("stream")) {
      warnOfIgnoredColumns(fields, idColumn.orElse("id"), warnings);
    }
    return new WritePlan(endpoint, setup, rows, null, warnings);
  }

  /** Such rows, as of a Kafka job with its topic column, suggest a job that expects them stored. */
  private static void warnOfIgnoredColumns(StructType fields, String id, List<String> warnings) {
    List<String> ignored = Columns.lowerNames(fields);
    ignored.removeIf(
        name -> name.matches("subject|key|value|headers") || name.equalsIgnoreCase(id));
    if (!ignored.isEmpty()) {
      warnings.add(
          "The sink ignores the columns "
              + Text.quote(String.join(", ", ignored))
              + ". It has no stream, so it publishes on core NATS, and nothing confirms that a"
              + " message is stored. Set the option stream to a stream's name, or to \"\" to choose"
              + " core NATS.");
    }
  }

  private static Sink sink(Options options) {
    if (options.names().contains("eventLog") && options.text("eventLog").isPresent()) {
      throw new IllegalArgumentException(
          "An event log can only be read. Remove eventLog, and write to a stream instead.");
    }
    if (options
        .flag(options.text("bucket").isPresent() ? "createStream" : "createBucket")
        .orElse(false)) {
      throw new IllegalArgumentException(
          "The option createBucket goes with a bucket, and createStream with a stream.");
    }
    return Fields.fill(Sink.newBuilder(), options, "sink").build();
  }
}
