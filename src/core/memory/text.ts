// Text in shared memory: one word for its length in bytes, then UTF-8. The URI functions do the
// encoding, because they are part of the language and `TextEncoder` is not.

/** Encodes `text`, cut to `maxBytes` between two characters. */
export function packText(text: string, maxBytes: number): Int32Array {
  const escaped = encodeURIComponent(text.slice(0, maxBytes).replace(/\p{Cs}/gu, "\ufffd"));
  const bytes = (escaped.match(/%..|./g) ?? []).map((byte) =>
    byte[1] ? Number(`0x${byte.slice(1)}`) : byte.charCodeAt(0),
  );
  let length = Math.min(bytes.length, maxBytes);
  // Bytes of the form 10xxxxxx continue a character.
  while ((bytes[length] as number) >> 6 === 2) length--;
  const packed = new Int32Array((length + 7) >> 2);
  packed[0] = length;
  new Uint8Array(packed.buffer, 4).set(bytes.slice(0, length));
  return packed;
}

/** Copies packed text, which may be half written, out of shared memory. */
export const copyText = (read: (index: number) => number, maxBytes: number): Int32Array =>
  new Int32Array((Math.min(read(0) >>> 0, maxBytes) + 7) >> 2).map((_, index) => read(index));

export const unpackText = (packed: Int32Array): string =>
  decodeURIComponent(
    new Uint8Array(packed.buffer, 4, packed[0]).reduce(
      (text, byte) => `${text}%${(byte + 256).toString(16).slice(1)}`,
      "",
    ),
  );
