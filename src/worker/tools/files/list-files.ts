import { opendir } from "node:fs/promises";
import { posix } from "node:path";
import { z } from "zod";
import type { Table } from "../../../shared/run/table.js";
import { errnoOf, fileError, pathError } from "../../toolkit/folder/file-error.js";
import { type Folder, nearNames } from "../../toolkit/folder/folder.js";
import { knownValues, liveOffer } from "../../toolkit/offer.js";
import { type Tool, tool } from "../../toolkit/tool.js";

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

/**
 * Whether a path fits a pattern of `*`, `**`, `?` and `{a,b}`, in any letter case. A pattern with no `/` is
 * compared with the file's name. A regular expression made from it could backtrack for minutes.
 */
function matcherOf(pattern: string): (path: string) => boolean {
  const plain = (text: string) => text.normalize().toLowerCase();
  const tokens = plain(pattern.replace(/^\.\//, "")).match(/\*\*\/|\*+|\?|\{[^{}]*\}|[^*?{]+|\{/g) ?? [];
  return (path) => {
    const text = plain(pattern.includes("/") ? path : path.slice(path.lastIndexOf("/") + 1));
    let places = [0];
    for (const token of tokens) places = advance(token, text, places);
    return places.includes(text.length);
  };
}

/** Every place in `text` where `token` can end, having started at one of `places`. */
function advance(token: string, text: string, places: number[]): number[] {
  if (token.startsWith("*")) {
    const starts = new Set(places);
    const ends: number[] = [];
    let isOpen = false;
    for (let place = 0; place <= text.length; place++) {
      if (starts.has(place) || (isOpen && (token !== "**/" || text[place - 1] === "/"))) ends.push(place);
      isOpen = (isOpen || starts.has(place)) && (token !== "*" || text[place] !== "/");
    }
    return ends;
  }
  const ends = places.flatMap((place) => {
    if (token === "?") {
      const [character = "/"] = text.slice(place, place + 2);
      return character === "/" ? [] : place + character.length;
    }
    const choices = /^\{.*\}$/s.test(token) ? token.slice(1, -1).split(",") : [token];
    return choices.filter((choice) => text.startsWith(choice, place)).map((choice) => place + choice.length);
  });
  return [...new Set(ends)];
}
