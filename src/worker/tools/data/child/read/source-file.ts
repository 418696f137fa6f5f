// What the reader of each format is given, and how it gets at the text.
import { createReadStream, createWriteStream } from "node:fs";
import { stat } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { guessedEncoding, toReading } from "../../../../../shared/table/read-table.js";
import type { OptionNames, Reading } from "../../../../../shared/table/reading.js";
import { Lines } from "../../../../../shared/text/lines.js";
import { findEncoding, readText } from "../../../../../shared/text/text-file.js";
import type { ReadOptions } from "../../input-schema.js";
import { invalid, show } from "../wording.js";
import type { Workspace } from "../workspace.js";

/** Stands in for a column that is not used. */
export const UNUSED = { sql: "NULL::VARCHAR", type: "VARCHAR" };
const END_BYTES = 2 ** 13;
const ADVICE = 'Set read.encoding, such as "windows-1252" or "shift_jis", or save the file as UTF-8.';
const OPTION_NAMES: OptionNames = {
  sheet: "read.sheet",
  headerLine: "read.headerLine",
  separator: "read.separator",
  footerRows: "read.footerRows",
  hiddenRows: "read.hiddenRows",
};

export type IsUsed = (name: string) => boolean;

export interface SourceFile {
  /** As the caller wrote it, for messages. */
  name: string;
  /** Of the file, or of a copy that is easier to read. */
  path: string;
  options: ReadOptions;
  /** A column that is not used keeps its name, and holds nothing. */
  isUsed: IsUsed;
}

/** The file as the shared rules take it. The long way words their warnings alike, so none gives up a shortcut. */
export function readingOf(
  workspace: Workspace,
  file: Pick<SourceFile, "name" | "path" | "options">,
): Reading {
  return toReading(file, { ...file.options, optionNames: OPTION_NAMES }, (message) =>
    workspace.remark(message),
  );
}

/** The lines of a path that `asUtf8` gave, until `use` is done. */
export async function withLines<Result>(
  path: string,
  use: (lines: Lines) => Promise<Result>,
): Promise<Result> {
  const lines = new Lines(path, { encoding: "utf-8", basis: "valid" });
  try {
    await lines.peekFilled();
    return await use(lines);
  } finally {
    await lines.close();
  }
}

/** The path of the file's text as UTF-8 with no byte-order mark: its own, or that of a copy. */
export async function asUtf8(workspace: Workspace, { name, path, options }: SourceFile): Promise<string> {
  const { encoding, basis, damagedLine } = await findEncoding(path, options.encoding);
  if (basis === "valid") return path;
  if (basis === "binary") throw invalid(`${name} is not text. Save or export it as UTF-8.`);
  if (damagedLine)
    throw invalid(`Line ${damagedLine} of ${name} is not UTF-8, though other parts are. ${ADVICE}`);
  if (basis === "guess") {
    workspace.warn(`${guessedEncoding(name)} If letters look wrong, set read.encoding.`);
  }

  const decoder = decoderFor(encoding);
  const copy = workspace.newPath();
  await pipeline(readText(path, decoder), createWriteStream(copy)).catch((error) => {
    if (error.code !== "ERR_ENCODING_INVALID_ENCODED_DATA") throw error;
    throw invalid(`${name} holds bytes that are not ${encoding}. ${ADVICE}`);
  });
  return copy;
}

function decoderFor(encoding: string) {
  try {
    return new TextDecoder(encoding, { fatal: true });
  } catch {
    throw invalid(`There is no encoding ${show(encoding)}. ${ADVICE}`);
  }
}

export async function readEnd(path: string): Promise<string> {
  const start = Math.max(0, (await stat(path)).size - END_BYTES);
  return (await buffer(createReadStream(path, { start }))).toString();
}
