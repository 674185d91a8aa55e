package io.natsbridge.spark.internal.client;

import java.io.File;
import java.io.IOException;
import java.nio.charset.Charset;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.InvalidPathException;
import java.nio.file.Paths;
import java.util.Base64;
import java.util.regex.Pattern;

/** Reads a setting that holds a secret's text, or the path of a file on this machine. */
public final class SecretText {
  /** "-----" at the start of Base64. */
  private static final Pattern ARMOUR_IN_BASE64 = Pattern.compile("^\\s*LS0tLS[01]");

  private static final Pattern TEXT =
      Pattern.compile(
          "\\S\\s*[\\r\\n]\\s*\\S|-----BEGIN|^\\s*S[A-Z2-7]{57}\\s*$|" + ARMOUR_IN_BASE64);

  private SecretText() {}

  public static boolean isText(String given) {
    return TEXT.matcher(given).find();
  }

  /** Whether this is PEM, or Base64 of PEM, with a key in it. */
  public static boolean holdsPrivateKey(String given) {
    return given != null && plainPem(given).contains("PRIVATE KEY");
  }

  /** {@code setting} names it in the error. */
  public static String read(String setting, String given) {
    if (isText(given)) {
      return given;
    }
    try {
      byte[] bytes = Files.readAllBytes(Paths.get(given.trim()));
      return new String(bytes, charsetOf(bytes)).replace("\uFEFF", "");
    } catch (IOException | InvalidPathException e) {
      // What was given may be the secret itself, so it is shown only if its folder exists.
      File folder = new File(given).getParentFile();
      boolean isPath = folder != null && folder.getParent() != null && folder.isDirectory();
      throw new IllegalArgumentException(
          setting
              + ": cannot read "
              + (isPath ? Text.quote(given) : "the file")
              + " ("
              + e.getClass().getSimpleName()
              + "). Check its path.");
    }
  }

  /** PEM for this JVM's own use, without the Base64 or the escapes of a secret store. */
  static String plainPem(String text) {
    String decoded =
        ARMOUR_IN_BASE64.matcher(text).find()
            ? new String(Base64.getMimeDecoder().decode(text), StandardCharsets.UTF_8)
            : text;
    return decoded.replaceAll("\\\\[rn]", "\n").replaceAll("(?m)^[ \\t]+", "");
  }

  /** UTF-16 shows in its byte-order mark, or in the zero byte of its first character. */
  private static Charset charsetOf(byte[] bytes) {
    if (bytes.length < 2) {
      return StandardCharsets.UTF_8;
    }
    if (bytes[0] == (byte) 0xff || bytes[1] == 0) {
      return StandardCharsets.UTF_16LE;
    }
    return bytes[0] == (byte) 0xfe || bytes[0] == 0
        ? StandardCharsets.UTF_16BE
        : StandardCharsets.UTF_8;
  }
}
