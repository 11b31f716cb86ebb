// Opens an input and an output so that a run which fails harms neither.

import { rmSync } from "node:fs";
import { access, constants, type FileHandle, open, realpath, rename, stat } from "node:fs/promises";

export interface Files {
  input: FileHandle;
  output: FileHandle;
  /** Of the input, or 0 if that is not known. */
  size: number;
  /** Until this is called, a file at the output's path stays as it is. */
  commit(): Promise<void>;
}

/** Rethrows "ENOENT: no such file or directory, open 'x'" as "cannot read x: no such file…". */
const explain =
  (what: string) =>
  (error: Error): never => {
    throw new Error(`cannot ${what}: ${error.message.replace(/^\w+: |, \w+( '.*)?$/g, "")}`);
  };

export async function openFiles(inputPath: string, outputPath: string): Promise<Files> {
  const input = await open(inputPath).catch(explain(`read ${inputPath}`));
  try {
    return await addOutput(input, inputPath, outputPath);
  } catch (error) {
    // Left to the garbage collector, it would add a warning to the error.
    await input.close();
    throw error;
  }
}

async function addOutput(input: FileHandle, inputPath: string, outputPath: string): Promise<Files> {
  const source = await input.stat();
  if (source.isDirectory()) throw new Error(`cannot read ${inputPath}: it is a directory`);

  const cannotWrite = explain(`write ${outputPath}`);
  const existing = await stat(outputPath).catch(() => undefined);
  if (existing?.dev === source.dev && existing.ino === source.ino) {
    throw new Error(`cannot write ${outputPath}: it is the input`);
  }
  if (existing) await access(outputPath, constants.W_OK).catch(cannotWrite);

  // A device or a pipe is written to, not replaced.
  const isReplaced = existing?.isFile() ?? true;
  const target = existing?.isFile() ? await realpath(outputPath) : outputPath;
  const draft = isReplaced ? `${target}.${process.pid}.part` : target;
  const mode = source.isFile() ? source.mode & 0o666 : 0o666;
  const output = await open(draft, isReplaced ? "wx" : "w", mode).catch(cannotWrite);
  if (isReplaced) process.once("exit", () => rmSync(draft, { force: true }));

  async function commit(): Promise<void> {
    await Promise.all([input.close(), output.close()]);
    if (isReplaced) await rename(draft, target).catch(cannotWrite);
  }
  return { input, output, size: source.size, commit };
}
