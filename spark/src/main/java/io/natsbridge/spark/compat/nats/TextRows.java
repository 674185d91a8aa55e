package io.natsbridge.spark.compat.nats;

import com.fasterxml.jackson.databind.node.JsonNodeFactory;
import com.fasterxml.jackson.databind.node.ObjectNode;
import com.google.protobuf.ByteString;
import io.natsbridge.spark.internal.client.ExactText;
import io.natsbridge.spark.internal.client.Text;
import io.natsbridge.spark.internal.client.Times;
import io.natsbridge.spark.internal.read.EnvelopeRows;
import io.natsbridge.spark.internal.read.RowFormat;
import io.natsbridge.v1.Envelope;
import io.natsbridge.v1.EnvelopePart;
import io.natsbridge.v1.JetStreamMetadata;
import java.nio.charset.StandardCharsets;
import java.time.Instant;
import java.time.ZoneId;
import java.time.format.DateTimeFormatter;
import java.util.Collections;
import java.util.Set;
import java.util.function.Function;
import java.util.stream.Collectors;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.catalyst.expressions.GenericInternalRow;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.unsafe.types.UTF8String;

/** The five string columns of the connector's first generation. */
final class TextRows implements RowFormat {
  private static final long serialVersionUID = 1L;

  private final String pattern;

  /** The driver's, so that executors elsewhere agree. */
  private final ZoneId zone = ZoneId.systemDefault();

  private transient DateTimeFormatter formatter;

  TextRows(String pattern) {
    this.pattern = pattern;
    try {
      format(Instant.EPOCH);
    } catch (IllegalArgumentException e) {
      throw new IllegalArgumentException(
          "Option nats.datetime.format is "
              + Text.quote(pattern)
              + ". It must be a DateTimeFormatter pattern ("
              + e.getMessage()
              + ").");
    }
  }

  @Override
  public StructType schema() {
    return StructType.fromDDL(
        "subject string, dateTime string, content string, headers string, jsMetadata string");
  }

  @Override
  public RowFormat select(StructType columns) {
    return this;
  }

  @Override
  public Set<EnvelopePart> unusedParts() {
    return Collections.emptySet();
  }

  @Override
  public InternalRow toRow(Envelope envelope) {
    String received = format(Instant.ofEpochMilli(envelope.getJetstream().getReceivedMillis()));
    Object[] cells = {
      ExactText.toSpark(ExactText.subject(envelope)),
      UTF8String.fromString(received),
      ExactText.toSpark(envelope.getPayload()),
      headers(envelope),
      UTF8String.fromString(metadata(envelope))
    };
    return new GenericInternalRow(cells);
  }

  private String format(Instant instant) {
    if (formatter == null) {
      formatter = DateTimeFormatter.ofPattern(pattern).withZone(zone);
    }
    return formatter.format(instant);
  }

  /** Latin-1 has a character for every byte, so the JSON gets the headers' bytes as they are. */
  private static UTF8String headers(Envelope envelope) {
    if (envelope.getHeadersCount() == 0) {
      return null;
    }
    Function<ByteString, String> latin1 = bytes -> bytes.toString(StandardCharsets.ISO_8859_1);
    ObjectNode json = JsonNodeFactory.instance.objectNode();
    EnvelopeRows.headersOf(envelope)
        .forEach(
            (name, values) ->
                json.put(
                    latin1.apply(name),
                    values.stream().map(latin1).collect(Collectors.joining(","))));
    return UTF8String.fromBytes(json.toString().getBytes(StandardCharsets.ISO_8859_1));
  }

  private String metadata(Envelope envelope) {
    JetStreamMetadata origin = envelope.getJetstream();
    ObjectNode json = JsonNodeFactory.instance.objectNode();
    json.putObject("jsMetaData")
        .put("stream", origin.getStream())
        .put("streamSeq", envelope.getSequence())
        .put("consumerSeq", origin.getConsumerSequence())
        .put("delivered", origin.getDeliveries())
        .put("pending", origin.getPending())
        .put("timestamp", Times.instant(envelope.getTimestamp()).atZone(zone).toString());
    return json.toString();
  }
}
