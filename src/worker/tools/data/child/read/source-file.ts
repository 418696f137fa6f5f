// What the reader of each format is given, and how it gets at the text.
import { createReadStream, createWriteStream } from "node:fs";
import { stat } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { findEncoding, readText } from "../../../../../shared/text/text-file.js";
import type { ReadOptions } from "../../input-schema.js";
import { invalid, show } from "../wording.js";
import type { Workspace } from "../workspace.js";

/** Stands in for a column that is not used. */
export const UNUSED = { sql: "NULL::VARCHAR", type: "VARCHAR" };
const END_BYTES = 2 ** 13;
const ADVICE = 'Set read.encoding, such as "windows-1252" or "shift_jis", or save the file as UTF-8.';

export type IsUsed = (name: string) => boolean;

export interface SourceFile {
  /** As the caller wrote it, for messages. */
  name: string;
  /** Of the file, or of a copy that is easier to read. */
  path: string;
  options: ReadOptions;
  /** A column that is not used keeps its name, and holds nothing. */
  isUsed: IsUsed;
  /** A sheet's numbers were stored as numbers, so no other column puts their decimal sign in doubt. */
  isSheet?: boolean;
}

/** The path of the file's text as UTF-8 with no byte-order mark: its own, or that of a copy. */
export async function asUtf8(workspace: Workspace, { name, path, options }: SourceFile): Promise<string> {
  const { encoding, basis, damagedLine } = await findEncoding(path, options.encoding);
  if (basis === "valid") return path;
  if (basis === "binary")
    throw invalid(`${name} is not text. If it is a workbook or Parquet, name it .xlsx or .parquet.`);
  if (damagedLine)
    throw invalid(`Line ${damagedLine} of ${name} is not UTF-8, though other parts are. ${ADVICE}`);
  if (basis === "guess") {
    workspace.warn(
      `${name} is not UTF-8, and was read as Windows-1252. If letters look wrong, set read.encoding.`,
    );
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
