package io.natsbridge.spark.internal.options;

import io.natsbridge.spark.internal.client.Endpoint;
import io.natsbridge.spark.internal.write.NamedColumns;
import io.natsbridge.spark.internal.write.WritePlan;
import io.natsbridge.v1.Codec;
import io.natsbridge.v1.ControlHeaders;
import io.natsbridge.v1.PublishSetup;
import io.natsbridge.v1.Sink;
import java.util.Map;
import java.util.Optional;
import org.apache.spark.sql.types.StructType;

/** Turns the sink options of {@code format("nats-bridge")} into a request. */
public final class SinkOptions {
  private SinkOptions() {}

  public static WritePlan parse(Map<String, String> given, StructType columns) {
    Options options = new Options(given);
    Endpoint endpoint = SharedOptions.endpoint(options);
    Sink.Builder sink = Sink.newBuilder().setConnection(SharedOptions.connection(options));
    options.text("stream").ifPresent(sink::setStream);
    options.text("address").ifPresent(sink::setAddress);
    options.text("subjects").ifPresent(sink::addSubjectRules);
    SharedOptions.streamSetup(options).ifPresent(sink::setStreamSetup);
    Codec.Builder codec = SharedOptions.codec(options);
    options
        .choice(
            "controlHeaders",
            new String[] {"keep", "drop"},
            ControlHeaders.CONTROL_HEADERS_KEEP,
            ControlHeaders.CONTROL_HEADERS_DROP)
        .ifPresent(sink::setControlHeaders);
    Optional<String> idColumn = options.text("idColumn");
    options.requireAllKnown("sink");

    NamedColumns rows = new NamedColumns(columns, codec.hasText(), idColumn);
    if (!rows.hasSubject() && sink.getSubjectRulesCount() == 0 && sink.getAddress().isEmpty()) {
      throw new IllegalArgumentException(
          "The rows have no subject. Add a subject or key column, or set the option subjects.");
    }
    if (!codec.hasText()) {
      codec.mergeFrom(rows.impliedCodec());
    }
    rows.impliedCodec()
        .getRecord()
        .getFieldsList()
        .forEach(field -> codec.addValueFields(field.getName()));
    return new WritePlan(
        endpoint, PublishSetup.newBuilder().setSink(sink).setCodec(codec).build(), rows);
  }
}
