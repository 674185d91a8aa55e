package io.natsbridge.spark.compat.radanalytics;

import java.io.Serializable;
import java.nio.ByteBuffer;
import java.util.Arrays;

/** Bytes that are equal by value. They always fill their array. */
public final class Binary implements Serializable {
  private static final long serialVersionUID = 1L;

  private final byte[] bytes;

  public Binary(byte[] bytes) {
    this.bytes = bytes;
  }

  public byte[] getArray() {
    return bytes;
  }

  public int getArrayOffset() {
    return 0;
  }

  public int getLength() {
    return bytes.length;
  }

  public ByteBuffer asByteBuffer() {
    return ByteBuffer.wrap(bytes);
  }

  @Override
  public boolean equals(Object other) {
    return other instanceof Binary && Arrays.equals(bytes, ((Binary) other).bytes);
  }

  @Override
  public int hashCode() {
    return Arrays.hashCode(bytes);
  }

  /**
   * Printable ASCII stands as it is. Any other byte, and a backslash, is escaped in hexadecimal.
   */
  @Override
  public String toString() {
    StringBuilder text = new StringBuilder();
    for (byte one : bytes) {
      boolean plain = one >= ' ' && one <= '~' && one != '\\';
      text.append(plain ? String.valueOf((char) one) : String.format("\\x%02x", one));
    }
    return text.toString();
  }
}
