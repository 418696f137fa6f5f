import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { copyFile, stat } from "node:fs/promises";
import type { Folder } from "../files/folder.js";
import { ToolError } from "../tool-error.js";
import { formatOf, OUTPUT_FORMATS, type OutputFormat } from "./formats.js";
import type { Input } from "./input-schema.js";

/** The file that a call writes, if any. Given only a format, it gets a name that each attempt agrees on. */
export function outputOf(
  { output, format }: Input,
  idempotencyKey: string,
): { name: string; format: OutputFormat } | undefined {
  if (output === undefined) {
    const id = createHash("sha256").update(idempotencyKey).digest("hex").slice(0, 10);
    return format && { name: `result-${id}.${format}`, format };
  }
  const named = OUTPUT_FORMATS.find((each) => each === formatOf(output));
  const chosen = format ?? named;
  if (chosen && (named ?? chosen) === chosen) return { name: output, format: chosen };
  const extensions = (format ? [format] : OUTPUT_FORMATS).map((each) => `.${each}`).join(", ");
  throw new ToolError("invalid_input", `The output ${JSON.stringify(output)} must end in ${extensions}.`);
}

/** False for a path that cannot be written, which the call itself then explains. */
export function holdsFile(folder: Folder, name: string): Promise<boolean> {
  return folder
    .locate(name)
    .then(stat)
    .then(
      (stats) => stats.isFile(),
      () => false,
    );
}

/** Resolves with the file's name. The same bytes in place are what an earlier attempt left. */
export async function placeFile(
  folder: Folder,
  name: string,
  from: string,
  mayReplace: boolean,
): Promise<string> {
  const path = await folder.locate(name);
  const isWritten = await folder.write(name, mayReplace, (draft) => copyFile(from, draft));
  if (isWritten || (await digestOf(path)) === (await digestOf(from))) return folder.nameOf(path);
  // The next attempt finds the file, and so asks.
  throw new ToolError(
    "permission",
    `${JSON.stringify(name)} now exists with other content, and replacing it needs approval.`,
    { retryable: true },
  );
}

async function digestOf(path: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(path)) hash.update(chunk);
  return hash.digest("hex");
}
