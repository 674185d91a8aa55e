import { deflateSync, gunzipSync, gzipSync, inflateSync } from "node:zlib";
import { Compression } from "../../gen/natsbridge/v1/codec_pb.js";
import { BridgeError, messageOf } from "../protocol/error.js";

export interface Compressor {
  compress(payload: Uint8Array): Uint8Array;
  /** Errors are MALFORMED_PAYLOAD, worded to follow the name of the message at fault. */
  inflate(payload: Uint8Array, maxBytes: number): Uint8Array;
}

/** Undefined for no compression. */
export function compressorFor(compression: Compression | undefined): Compressor | undefined {
  if (!compression) return undefined;
  if (compression === Compression.ZLIB) return createCompressor("zlib", deflateSync, inflateSync);
  if (compression === Compression.GZIP) return createCompressor("gzip", gzipSync, gunzipSync);
  throw new BridgeError("INVALID_CODEC", `Unknown compression ${compression}. Use none, zlib or gzip.`);
}

function createCompressor(name: string, compress: typeof deflateSync, inflate: typeof inflateSync): Compressor {
  // The result is a slice of a chunk, so a small chunk keeps small results from pinning 16 KiB each.
  const chunkSize = (payload: Uint8Array): number => Math.min(65_536, 256 + payload.length * 2);
  return {
    compress: (payload) => compress(payload, { chunkSize: chunkSize(payload) }),
    inflate(payload, maxBytes) {
      try {
        return inflate(payload, { maxOutputLength: maxBytes, chunkSize: chunkSize(payload) });
      } catch (error) {
        throw new BridgeError(
          "MALFORMED_PAYLOAD",
          error instanceof RangeError
            ? `it inflates to more than ${maxBytes} bytes, the bridge's --max-inflated-size`
            : `it is not valid ${name} data (${messageOf(error)})`,
        );
      }
    },
  };
}

/** As users type them. */
export const COMPRESSIONS = { none: Compression.UNSPECIFIED, zlib: Compression.ZLIB, gzip: Compression.GZIP };
