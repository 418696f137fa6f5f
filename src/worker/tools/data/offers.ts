import { hash } from "node:crypto";
import { basename, extname } from "node:path";
import { LRUCache } from "lru-cache";
import { z } from "zod";
import type { Folder, FolderEntry } from "../../toolkit/folder/folder.js";
import { type Holding, namesIn, proseOf } from "../../toolkit/holdings.js";
import { knownValues } from "../../toolkit/offer.js";
import { readingOf } from "../../toolkit/sql/sql-form.js";
import { Tables } from "../../toolkit/sql/tables.js";
import type { Occasion, Offer } from "../../toolkit/tool.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { type DataProcesses, type Description, withScratch } from "./data-processes.js";
import { inputSchema, recordsSchema, stepSchema } from "./input-schema.js";
import { isDataFile, wordsIn } from "./names.js";
import { type Described, type DryRun, savedIn, sqlForm, tablesOf } from "./sql-form.js";

/** In a folder with more, the listing is not whole, and so the names are only suggested. */
const MAX_FILES = 2000;
const MAX_FILES_DESCRIBED = 6;
const MAX_INSTRUCTIONS_LENGTH = 600;
const MAX_CACHED = 64;
const WAIT_MS = 10_000;
const DRY_RUN = { waitMs: 3000, maxRows: 1000, maxBytes: 2 ** 20 };

/** The folder's files and columns, as the model is to see them. */
export class Offers {
  readonly #descriptions = new LRUCache<string, Promise<Description>>({ max: MAX_CACHED });
  readonly #offers = new LRUCache<string, Offer>({ max: MAX_CACHED });
  readonly #tables = new LRUCache<string, Tables>({ max: MAX_CACHED });
  /** Routing asks several times for each request. */
  readonly #holdings = new LRUCache<string, Promise<Holding[]>>({ max: MAX_CACHED, ttl: 1000 });

  constructor(
    private readonly folder: Folder,
    private readonly processes: DataProcesses,
  ) {}

  async for({ query, references }: Occasion): Promise<Offer> {
    const { paths, isCut, described } = await this.#listFiles(query);
    const facts = [paths, !isCut, described, references] as const;
    return cached(this.#offers, hash("sha256", JSON.stringify(facts)), () =>
      writeOffer(...facts, this.#dryRun),
    );
  }

  /** The files that a request names, and their columns and values. */
  holdings(query: string): Promise<Holding[]> {
    return cached(this.#holdings, hash("sha256", query), () => this.#findHoldings(query));
  }

  async #findHoldings(query: string): Promise<Holding[]> {
    const { named, described } = await this.#listFiles(query);
    const tables = cached(
      this.#tables,
      hash("sha256", JSON.stringify(described)),
      () => new Tables([...tablesOf(described).keys()]),
    );
    const isNamed = namesIn(proseOf(query));
    const files = named
      .filter((path) => query.includes(basename(path)) || isNamed(basename(path, extname(path))))
      .map((path) => ({
        words: query.includes(basename(path)) ? path : basename(path, extname(path)),
        what: `the file ${path}`,
      }));
    const saved = savedIn(query).map((path) => ({ words: path, what: `a way to save rows as ${path}` }));
    return [
      ...files,
      ...saved,
      ...tables.holdings(query).filter(({ what }) => !what.startsWith("the table")),
    ];
  }

  async #listFiles(query: string) {
    const { paths, isCut } = await this.folder.find(MAX_FILES, { matches: isDataFile });
    const asked = wordsIn(query);
    const named = paths.filter((path) => asked.includes(wordsIn(basename(path, extname(path)))));
    // With few files, every request gets one offer, and so one prompt that the model has already read.
    const chosen = paths.length > MAX_FILES_DESCRIBED && named.length > 0 ? named : paths;
    const signal = AbortSignal.timeout(WAIT_MS);
    const described: Described[] = [];
    for (const file of await this.folder.describe(chosen.slice(0, MAX_FILES_DESCRIBED))) {
      described.push({ path: file.path, ...(await this.#describe(file, signal)) });
    }
    return { paths, isCut, named, described };
  }

  readonly #dryRun: DryRun = async (transform, signal) => {
    const { waitMs, ...limits } = DRY_RUN;
    const briefly = AbortSignal.any([signal, AbortSignal.timeout(waitMs)]);
    try {
      const { rowsJson, queryWarnings } = await withScratch((scratch) =>
        this.processes.transform({ transform, scratch, ...limits }, briefly),
      );
      return {
        ...readingOf(JSON.parse(rowsJson)),
        ...(queryWarnings.length > 0 && { warning: queryWarnings.join(" ") }),
      };
    } catch (error) {
      signal.throwIfAborted();
      return error instanceof ToolError && error.code === "invalid_input" ? { problem: error.message } : {};
    }
  };

  /** A file that cannot be read has no columns. It is tried again once it changes, or if the fault was not its own. */
  #describe(file: FolderEntry, signal: AbortSignal): Promise<Description> {
    const key = JSON.stringify(file);
    return cached(this.#descriptions, key, () =>
      this.processes.describe(file.path, signal).catch((error) => {
        if (!(error instanceof ToolError) || error.retryable) this.#descriptions.delete(key);
        return { columns: [] };
      }),
    );
  }
}

function cached<Value extends object>(cache: LRUCache<string, Value>, key: string, make: () => Value): Value {
  const value = cache.get(key) ?? make();
  cache.set(key, value);
  return value;
}

function writeOffer(
  paths: string[],
  isWhole: boolean,
  described: Described[],
  references: readonly string[],
  dryRun: DryRun,
): Offer {
  const names = [...references, ...paths];
  const source: z.ZodType<unknown, unknown> = !isWhole
    ? knownValues(names)
    : names.length > 0
      ? z.enum(names)
      : recordsSchema;
  const knownColumn = knownValues([...new Set(described.flatMap((file) => file.columns))]);
  const read = z.record(z.string(), z.unknown()).describe("as below");
  return {
    inputSchema: z.strictObject({
      source,
      steps: z.array(stepSchema({ source, knownColumn, read })),
      // The name of the output gives the format.
      ...inputSchema.pick({ output: true, schema: true, read: true }).shape,
    }),
    instructions: writeInstructions(described),
    form: sqlForm(tablesOf(described), references, dryRun),
  };
}

function writeInstructions(described: Described[]): string {
  const known = described.filter(({ columns }) => columns.length > 0);
  const lines = known.map(({ path, columns, sheets = [] }) => {
    const heading = sheets.length > 1 ? `${path} (sheets ${sheets.join(", ")})` : path;
    return `Columns of ${heading}: ${columns.join(", ")}`.replace(/\s+/g, " ");
  });
  // Short lines leave their share to the long ones.
  let room = MAX_INSTRUCTIONS_LENGTH;
  const shown = new Map<string, string>();
  for (const [index, line] of lines.toSorted((left, right) => left.length - right.length).entries()) {
    const share = Math.floor(room / (lines.length - index));
    shown.set(line, line.length <= share ? line : `${line.slice(0, share).replace(/, [^,]*$/, "")}, ...`);
    room -= Math.min(share, line.length);
  }
  return ['To count rows, use count of the column "*".', ...lines.map((line) => shown.get(line))].join("\n");
}
