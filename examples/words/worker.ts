import { reducer } from "thread-completion/piscina";

const increase = (counts: Map<string, number>, word: string, by: number) =>
  counts.set(word, (counts.get(word) ?? 0) + by);

export default reducer({
  start: () => ({ lines: 0, counts: new Map<string, number>() }),
  add(total, line: string) {
    total.lines++;
    for (const word of line.toLowerCase().match(/\p{L}+/gu) ?? []) increase(total.counts, word, 1);
    return total;
  },
  merge(earlier, later) {
    earlier.lines += later.lines;
    for (const [word, count] of later.counts) increase(earlier.counts, word, count);
    return earlier;
  },
});
