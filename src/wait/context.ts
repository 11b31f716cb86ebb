/** The blocking wait that this thread has in a queue. */
export const blocked: { wait: { leave(): void } | undefined } = { wait: undefined };
