// A worker's stdout and stderr wait for its parent's event loop after each write. What the module
// prints during a call would be late, and lost if the caller exits first. So the module's thread
// takes the writes before the stream does, and the caller writes them: see output.ts.

export function divert(stream: NodeJS.WriteStream, print: (bytes: Uint8Array) => void): void {
  const { write, end } = stream;
  function take(chunk: unknown, encoding: unknown): boolean {
    const isText = typeof chunk === "string";
    if (!isText && !ArrayBuffer.isView(chunk)) return false;
    const view = isText
      ? Buffer.from(chunk, typeof encoding === "string" ? (encoding as BufferEncoding) : undefined)
      : chunk;
    // Only the view's own bytes are copied. Posting it would copy its whole buffer.
    print(new Uint8Array(view.buffer, view.byteOffset, view.byteLength).slice());
    return true;
  }
  stream.write = (...args: unknown[]): boolean => {
    // The stream itself refuses a chunk of the wrong type.
    if (!take(args[0], args[1])) return Reflect.apply(write, stream, args);
    const done = args.find((arg) => typeof arg === "function");
    if (done) process.nextTick(done, null);
    return true;
  };
  stream.end = (...args: unknown[]) => {
    const rest = take(args[0], args[1]) ? args.filter((arg) => typeof arg === "function") : args;
    return Reflect.apply(end, stream, rest);
  };
}
