import { opendir } from "node:fs/promises";
import { posix } from "node:path";
import { z } from "zod";
import type { Table } from "../../../shared/run/table.js";
import { errnoOf, fileError, pathError } from "../../toolkit/folder/file-error.js";
import { type Folder, nearNames } from "../../toolkit/folder/folder.js";
import { knownValues, liveOffer } from "../../toolkit/offer.js";
import { type Tool, tool } from "../../toolkit/tool.js";
import { matcherOf } from "./pattern.js";

const PASSED_ON_ROWS = 100_000;

const inputSchema = z.strictObject({
  path: z.string().optional().describe("A folder"),
  pattern: z
    .string()
    .max(200)
    .refine((text) => !/\{[^}]*[*?{]/.test(text), "put only plain text between braces, as in *.{csv,tsv}")
    .optional(),
});

export function listFilesTool(folder: Folder, { maxRows }: { maxRows: number }): Tool {
  return tool({
    name: "list_files",
    description: "List the names and sizes of the files in a folder",
    inputSchema,
    effect: "read",
    examples: [
      { query: "Which files are there?", input: {} },
      { query: "List what is in the archive folder", input: { path: "archive" } },
      { query: "Find all the pdf files", input: { pattern: "*.pdf" } },
    ],
    offer: liveOffer(folder, ({ files }) => ({
      inputSchema: inputSchema.extend({
        path: knownValues(foldersOf(files)).optional().describe("A folder"),
      }),
    })),
    async execute({ path = ".", pattern }, { isPassedOn, signal, warn }): Promise<Table> {
      const under = await locateFolder(folder, path, maxRows);
      const limit = isPassedOn ? Math.max(maxRows, PASSED_ON_ROWS) : maxRows;
      const matches = pattern ? matcherOf(pattern) : undefined;
      const { paths, isCut, unreadable } = await folder.find(limit, { under, matches, signal });

      if (isCut) warn(`The search stopped at ${paths.length} files. Narrow the path, or raise maxRows.`);
      for (const name of unreadable) warn(`The folder ${JSON.stringify(name)} could not be opened.`);
      if (pattern && paths.length === 0 && !pattern.includes("*"))
        warn(`A pattern must fit the whole name. For part of one, write ${JSON.stringify(`*${pattern}*`)}.`);
      const files = await folder.describe(paths);
      return {
        columns: ["path", "bytes", "modifiedAt"],
        rows: files.map((file) => [file.path, file.bytes, new Date(file.modifiedMs).toISOString()]),
        truncated: isCut,
      };
    },
  });
}

async function locateFolder(folder: Folder, path: string, maxFiles: number): Promise<string> {
  const real = await folder.locate(path);
  try {
    await (await opendir(real)).close();
    return real;
  } catch (error) {
    if (errnoOf(error) === "ENOTDIR") throw pathError("invalid_input", path, "is a file. Give a folder");
    if (errnoOf(error) !== "ENOENT") throw fileError(error, path);
    const near = nearNames(path, foldersOf((await folder.find(maxFiles)).paths));
    const hint =
      near.length > 0 ? `The nearest folders: ${near.join(", ")}` : "Leave out path to list all files";
    throw pathError("not_found", path, `does not exist. ${hint}`);
  }
}

function foldersOf(files: string[]): string[] {
  const folders = new Set(files.map((file) => posix.dirname(file)));
  for (const folder of folders) folders.add(posix.dirname(folder));
  folders.delete(".");
  return [...folders];
}
