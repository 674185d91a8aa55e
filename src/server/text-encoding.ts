import { configureTextEncoding, getTextEncoding } from "@bufbuild/protobuf/wire";

/**
 * The protobuf library drops a byte-order mark from the start of a string field, which would
 * change the bytes of a published string. The setting is global, so only the server makes it.
 */
export function keepByteOrderMarks(): void {
  const decoder = new TextDecoder("utf-8", { ignoreBOM: true, fatal: true });
  configureTextEncoding({ ...getTextEncoding(), decodeUtf8: (bytes) => decoder.decode(bytes) });
}
