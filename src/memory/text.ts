// Text in shared memory: one word for its length in bytes, then UTF-8.

/** Encodes `text`, cut to `maxBytes` between two characters. */
export function packText(text: string, maxBytes: number): Int32Array {
  const packed = new Int32Array(1 + maxBytes / 4);
  const { written } = new TextEncoder().encodeInto(text, new Uint8Array(packed.buffer, 4));
  packed[0] = written;
  return packed.subarray(0, (written + 7) >> 2);
}

/** Copies packed text out of shared memory, which `TextDecoder` may refuse to read. */
export const copyText = (read: (index: number) => number, maxBytes: number): Int32Array =>
  new Int32Array((Math.min(read(0) >>> 0, maxBytes) + 7) >> 2).map((_, index) => read(index));

export const unpackText = (packed: Int32Array): string =>
  new TextDecoder("utf-8", { ignoreBOM: true }).decode(
    new Uint8Array(packed.buffer, 4).subarray(0, packed[0]),
  );
