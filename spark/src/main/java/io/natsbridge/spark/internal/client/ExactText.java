package io.natsbridge.spark.internal.client;

import com.google.protobuf.ByteString;
import io.natsbridge.spark.BridgeException;
import io.natsbridge.v1.Envelope;
import io.natsbridge.v1.Header;
import java.nio.ByteBuffer;
import java.nio.CharBuffer;
import java.nio.charset.CharsetDecoder;
import java.nio.charset.StandardCharsets;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.unsafe.types.UTF8String;

/**
 * Moves text between Spark, Java and the contract without replacing anything. A Spark string holds
 * any bytes and a Java string any half of a character, but the contract's strings hold only UTF-8.
 */
public final class ExactText {
  private ExactText() {}

  public static ByteString subject(Envelope envelope) {
    return either(envelope.getRawSubject(), envelope.getSubjectBytes());
  }

  public static ByteString name(Header header) {
    return either(header.getRawName(), header.getNameBytes());
  }

  public static ByteString value(Header header) {
    return either(header.getRawValue(), header.getValueBytes());
  }

  public static UTF8String toSpark(ByteString bytes) {
    return UTF8String.fromBytes(bytes.toByteArray());
  }

  /** As in the SDK, a byte that is not part of valid UTF-8 becomes U+DC00 plus its value. */
  public static String subjectText(Envelope envelope) {
    if (envelope.getRawSubject().isEmpty()) {
      return envelope.getSubject();
    }
    ByteBuffer in = envelope.getRawSubject().asReadOnlyByteBuffer();
    CharBuffer out = CharBuffer.allocate(in.remaining());
    CharsetDecoder decoder = StandardCharsets.UTF_8.newDecoder();
    while (decoder.decode(in, out, true).isError()) {
      out.put((char) (0xdc00 + (in.get() & 0xff)));
    }
    return new String(out.array(), 0, out.position());
  }

  /** A cell that is text, bytes or a whole number, as text. */
  public static UTF8String cell(InternalRow row, int index, DataType type) {
    Object cell = row.get(index, type);
    if (cell instanceof UTF8String) {
      return (UTF8String) cell;
    }
    return cell instanceof byte[]
        ? UTF8String.fromBytes((byte[]) cell)
        : UTF8String.fromString(cell.toString());
  }

  /** For a string field of the contract. {@code what} names it in the error. */
  public static ByteString utf8(UTF8String text, String what) {
    ByteString bytes = ByteString.copyFrom(text.getBytes());
    if (!bytes.isValidUtf8()) {
      throw refusal(what, text.toString(), "Write it as binary, or encode it with base64 or hex.");
    }
    return bytes;
  }

  public static String wellFormed(String text, String what) {
    if (text.codePoints().anyMatch(point -> Character.getType(point) == Character.SURROGATE)) {
      throw refusal(what, text, "It has half of a character. Correct it, or publish bytes.");
    }
    return text;
  }

  /** A value that is not UTF-8 goes as it is. */
  public static Header header(UTF8String name, UTF8String value) {
    Header.Builder header = Header.newBuilder().setNameBytes(utf8(name, "header name"));
    ByteString bytes = ByteString.copyFrom(value.getBytes());
    return (bytes.isValidUtf8() ? header.setValueBytes(bytes) : header.setRawValue(bytes)).build();
  }

  private static ByteString either(ByteString raw, ByteString plain) {
    return raw.isEmpty() ? plain : raw;
  }

  private static BridgeException refusal(String what, String text, String remedy) {
    String start = Text.quote(text.substring(0, Math.min(text.length(), 60)));
    return new BridgeException(
        "INVALID_VALUE", "The " + what + " " + start + " is not valid UTF-8. " + remedy);
  }
}
