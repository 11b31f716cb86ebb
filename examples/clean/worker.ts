import { stage } from "thread-completion/piscina";

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;

// `JSON.parse` rounds a number such as 7212345678901234567. So while a record is being tidied, each number
// is a string of its digits after an "n", and each real string starts with an "s".

const mark = (json: string): string =>
  json.replace(STRING_OR_NUMBER, (token) =>
    token[0] === '"' ? `"s${token.slice(1)}` : `"n${token}"`,
  );

const unmark = (json: string): string =>
  json.replace(STRING_OR_NUMBER, (token) =>
    token[1] === "s" ? `"${token.slice(2)}` : token.slice(2, -1),
  );

/** Trims every string in a marked record, and leaves out the fields that are empty or null. */
function tidy(_key: string, value: unknown): unknown {
  if (typeof value === "string") return value[0] + value.slice(1).trim();
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).filter(([, one]) => one !== null && one !== "s"));
}

export default stage((line: string): string | undefined => {
  if (line.trim() === "") return;
  const record: unknown = JSON.parse(line);
  if (typeof record !== "object" || record === null || Array.isArray(record)) {
    throw new TypeError("A record must be a JSON object");
  }
  return unmark(JSON.stringify(JSON.parse(mark(line), tidy)));
});
