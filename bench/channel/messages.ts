// What is sent. `weigh` reads a message, and the sum of the weights shows that all have arrived.

export interface MessageKind<Message = unknown> {
  make(index: number): Message;
  weigh(message: Message): number;
}

const lines = Array.from({ length: 64 }, (_, index) =>
  Buffer.from(`${index} `.padEnd(100, "lorem ipsum ")).toString(),
);
const block = new Uint8Array(4096);

export const messages = {
  number: { make: (index) => index + 0.5, weigh: (number: number) => number },
  string: { make: (index) => lines[index % 64], weigh: (line: string) => line.charCodeAt(0) },
  object: {
    make: (index) => ({ id: index, name: "sensor", values: [index, 0.5, 3] }),
    weigh: ({ id, values }: { id: number; values: number[] }) => id + values.length,
  },
  bytes: { make: (index) => block.fill(index, 0, 1), weigh: (bytes: Uint8Array) => bytes[0] ?? 0 },
} satisfies Record<string, MessageKind>;

export type MessageName = keyof typeof messages;
