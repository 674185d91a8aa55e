package io.natsbridge.spark.internal.options;

import io.natsbridge.spark.internal.client.Endpoint;
import io.natsbridge.spark.internal.json.JsonSchema;
import io.natsbridge.spark.internal.write.Columns;
import io.natsbridge.spark.internal.write.EntryColumns;
import io.natsbridge.spark.internal.write.NamedColumns;
import io.natsbridge.spark.internal.write.ValueColumn;
import io.natsbridge.spark.internal.write.WritePlan;
import io.natsbridge.v1.Codec;
import io.natsbridge.v1.ControlHeaders;
import io.natsbridge.v1.PublishSetup;
import io.natsbridge.v1.Sink;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructType;

/** Turns the sink options of {@code format("nats-bridge")} into a request. */
public final class SinkOptions {
  private SinkOptions() {}

  public static WritePlan parse(Map<String, String> given, StructType columns) {
    return parse(new Options(given), columns, null);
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
    if (SharedOptions.namesEventLog(options)) {
      throw new IllegalArgumentException(
          "An event log can only be read. Remove eventLog, and write to a stream instead.");
    }
    Endpoint endpoint = SharedOptions.endpoint(options);
    Sink sink = sink(options);
    Codec.Builder codec = SharedOptions.codec(options);
    Optional<JsonSchema> schema = SharedOptions.schema(options);
    Optional<String> idColumn = options.text("idColumn");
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
    if (!sink.getBucket().isEmpty()) {
      if (idColumn.isPresent()) {
        throw new IllegalArgumentException("A bucket's entries have no id. Remove idColumn.");
      }
      return new WritePlan(endpoint, setup, new EntryColumns(columns, value));
    }
    NamedColumns rows = new NamedColumns(columns, value, idColumn);
    boolean named = !(sink.getAddress() + sink.getChannel()).isEmpty();
    if (!rows.hasSubject() && sink.getSubjectRulesCount() == 0 && !named) {
      throw new IllegalArgumentException(
          "The rows have no subject. Add a subject or key column, or set the option subjects.");
    }
    return new WritePlan(endpoint, setup, rows);
  }

  private static Sink sink(Options options) {
    Sink.Builder sink = Sink.newBuilder().setConnection(SharedOptions.connection(options));
    options.text("stream").ifPresent(sink::setStream);
    options.text("bucket").ifPresent(sink::setBucket);
    options.text("address").ifPresent(sink::setAddress);
    options.text("clusterId").ifPresent(sink::setClusterId);
    options.text("channel").ifPresent(sink::setChannel);
    options.text("subjects").ifPresent(sink::addSubjectRules);
    SharedOptions.streamSetup(options).ifPresent(sink::setStreamSetup);
    if (options.flag(sink.getBucket().isEmpty() ? "createBucket" : "createStream").orElse(false)) {
      throw new IllegalArgumentException(
          "The option createBucket goes with a bucket, and createStream with a stream.");
    }
    if (options.flag("createBucket").orElse(false)) {
      sink.getStreamSetupBuilder().setCreate(true);
    }
    options.count("history").ifPresent(kept -> sink.getStreamSetupBuilder().setHistory(kept));
    controlHeaders(options).ifPresent(sink::setControlHeaders);
    return sink.build();
  }

  public static Optional<ControlHeaders> controlHeaders(Options options) {
    return options.choice(
        "controlHeaders",
        new String[] {"keep", "drop"},
        ControlHeaders.CONTROL_HEADERS_KEEP,
        ControlHeaders.CONTROL_HEADERS_DROP);
  }
}
