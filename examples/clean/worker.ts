import { stage } from "thread-completion/piscina";

/** Trims every string in a record, and leaves out the fields that are empty or null. */
function tidy(_key: string, value: unknown): unknown {
  if (typeof value === "string") return value.trim();
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  return Object.fromEntries(Object.entries(value).filter(([, one]) => one !== null && one !== ""));
}

export default stage((line: string): string | undefined => {
  if (line.trim() === "") return;
  const record: unknown = JSON.parse(line, tidy);
  if (typeof record !== "object" || record === null || Array.isArray(record)) {
    throw new TypeError("A record must be a JSON object");
  }
  return JSON.stringify(record);
});
