import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { copyFile, stat } from "node:fs/promises";
import { extname } from "node:path";
import { unapprovedReplacement } from "../../toolkit/folder/file-error.js";
import type { Folder } from "../../toolkit/folder/folder.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { formatOf, OUTPUT_FORMATS, type OutputFormat } from "./formats.js";
import type { Input } from "./input-schema.js";

/** These promise no format. */
const NEUTRAL_EXTENSIONS = ["", ".txt"];

/** The file that a call writes, if any. Given only a format, it gets a name that each attempt agrees on. */
export function outputOf(
  { output, format }: Input,
  idempotencyKey: string,
): { name: string; format: OutputFormat } | undefined {
  if (output === undefined) {
    const id = createHash("sha256").update(idempotencyKey).digest("hex").slice(0, 10);
    return format && { name: `result-${id}.${format}`, format };
  }
  return { name: output, format: formatFor(output, format) };
}

function formatFor(output: string, format: OutputFormat | undefined): OutputFormat {
  const named = OUTPUT_FORMATS.find((each) => each === formatOf(output));
  const chosen = format ?? named;
  const isNeutral = NEUTRAL_EXTENSIONS.includes(extname(output).toLowerCase());
  if (chosen && (chosen === named || isNeutral)) return chosen;
  const extensions = (format ? [format] : OUTPUT_FORMATS).map((each) => `.${each}`).join(", ");
  throw new ToolError("invalid_input", `The output ${JSON.stringify(output)} must end in ${extensions}.`);
}

/** The real path of an output. It may be no source of the call, or a rerun would apply the steps to their own result. */
export async function locateOutput(folder: Folder, name: string, { source, steps }: Input): Promise<string> {
  const path = await folder.locate(name);
  const joined = steps.flatMap((step) =>
    step.operation === "join"
      ? [step.source]
      : step.operation === "sql"
        ? Object.values(step.with ?? {})
        : [],
  );
  for (const each of [source, ...joined]) {
    if (typeof each !== "string" || (await folder.locate(each)) !== path) continue;
    throw new ToolError(
      "invalid_input",
      `The output ${JSON.stringify(name)} is the source ${JSON.stringify(each)}, and a retry would apply the steps twice. Write to another name. To replace the source, copy that file over it in a second call, with no steps.`,
    );
  }
  return path;
}

/** False for a call whose output is refused, which the call itself then explains. */
export async function replacesFile(folder: Folder, input: Input): Promise<boolean> {
  if (input.output === undefined) return false;
  try {
    formatFor(input.output, input.format);
    return (await stat(await locateOutput(folder, input.output, input))).isFile();
  } catch {
    return false;
  }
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
  throw unapprovedReplacement(name);
}

async function digestOf(path: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(path)) hash.update(chunk);
  return hash.digest("hex");
}
