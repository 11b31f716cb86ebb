/** What a receive gets in place of a message, once the channel is closed and empty. */
export const END = Symbol.for("thread-completion.end");
