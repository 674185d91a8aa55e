import static java.nio.charset.StandardCharsets.UTF_8;

import io.natsbridge.v1.Value;
import java.util.UUID;

/**
 * For each line "CODEC TEXT", publishes the value and prints "STORED_BYTES TEXT_READ_BACK". Texts
 * are in hex.
 */
public final class Vectors {
  private static final java.util.HexFormat HEX = java.util.HexFormat.of();

  private Vectors() {}

  public static void main(String[] args) throws Exception {
    try (PlainClient client = new PlainClient(args[0])) {
      for (String line : new String(System.in.readAllBytes(), UTF_8).split("\n")) {
        String[] parts = line.split(" ", -1);
        String subject = "java." + UUID.randomUUID();
        client.publish(
            subject, parts[0], parse(parts[0], new String(HEX.parseHex(parts[1]), UTF_8)).build());
        Value value = client.read(subject, parts[0]).get(0).getValue();
        Object read =
            value.hasCharValue()
                ? (Object) (char) value.getCharValue()
                : value.getAllFields().values().iterator().next();
        byte[] stored = client.read(subject, "bytes").get(0).getPayload().toByteArray();
        System.out.println(
            HEX.formatHex(stored) + " " + HEX.formatHex(read.toString().getBytes(UTF_8)));
      }
    }
  }

  private static Value.Builder parse(String codec, String text) {
    Value.Builder value = Value.newBuilder();
    return switch (codec) {
      case "string" -> value.setStringValue(text);
      case "boolean" -> value.setBooleanValue(Boolean.parseBoolean(text));
      case "char" -> value.setCharValue(text.charAt(0));
      case "long" -> value.setLongValue(Long.parseLong(text));
      case "float" -> value.setFloatValue(Float.parseFloat(text));
      case "double" -> value.setDoubleValue(Double.parseDouble(text));
      default -> value.setIntValue(Integer.parseInt(text));
    };
  }
}
