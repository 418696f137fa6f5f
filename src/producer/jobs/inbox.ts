// Finds the files of a folder, and tells which of them are written whole.
import { createHash } from "node:crypto";
import { createReadStream, type Stats, statSync } from "node:fs";
import { open, readdir, readFile, readlink, realpath, stat } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { messageOf } from "../../shared/errors.js";
import { refuse } from "../../shared/table/reading.js";

export interface FoundFile {
  /** From the folder on, with slashes. */
  name: string;
  path: string;
  bytes: number;
  /** Changes whenever the file does. */
  stamp: string;
  changedAt: number;
}

/** Hidden files, and what editors, browsers and Windows leave about. */
const PASSED_OVER =
  /^(?:\.|~\$)|\.(?:tmp|part|partial|crdownload|download|swp)$|~$|^(?:thumbs\.db|desktop\.ini)$/i;
const TAIL_BYTES = 2 ** 16;
/** How files end that are whole, by how they start. */
const ENDINGS = [
  ["%PDF-", "%%EOF"],
  ["PK\x03\x04", "PK\x05\x06"],
  ["\x89PNG", "IEND"],
  ["\xff\xd8\xff", "\xff\xd9"],
] as const;

export class Inbox {
  private constructor(
    /** The real path of the folder that names count from. */
    readonly root: string,
    private readonly only: string | undefined,
  ) {}

  /** Takes a folder, or one file. */
  static async open(path: string): Promise<Inbox> {
    try {
      if ((await stat(path)).isDirectory()) return new Inbox(await realpath(path), undefined);
      return new Inbox(await realpath(dirname(path)), basename(path));
    } catch (error) {
      const isMissing = (error as NodeJS.ErrnoException).code === "ENOENT";
      throw refuse(`${path} ${isMissing ? "does not exist" : `cannot be read: ${messageOf(error)}`}.`);
    }
  }

  /** In the order of their names. A link to a file is followed, and one to a folder is not. */
  async *files(warn: (message: string) => void, within = ""): AsyncGenerator<FoundFile> {
    if (this.only !== undefined) return yield* this.#describe(this.only);
    const entries = await readdir(join(this.root, within), { withFileTypes: true }).catch((error) => {
      warn(`The folder ${within || this.root} cannot be read: ${messageOf(error)}.`);
      return [];
    });
    for (const entry of entries.sort((left, right) => (left.name < right.name ? -1 : 1))) {
      if (PASSED_OVER.test(entry.name)) continue;
      if (entry.isDirectory()) yield* this.files(warn, `${within}${entry.name}/`);
      else yield* this.#describe(within + entry.name);
    }
  }

  *#describe(name: string): Generator<FoundFile> {
    const path = join(this.root, name);
    const stats = statsOf(path);
    if (!stats?.isFile()) return;
    const { size, mtimeMs, ctimeMs } = stats;
    yield { name, path, bytes: size, stamp: `${size}:${mtimeMs}:${ctimeMs}`, changedAt: ctimeMs };
  }
}

/** Nothing for a file that is gone, or a link that leads nowhere. */
export function statsOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

export async function digestOfContent(path: string, signal: AbortSignal): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(path, { signal })) hash.update(chunk);
  return hash.digest("hex").slice(0, 32);
}

/** Whether it is empty, or of a kind that has a mark at its end and lacks that. */
export async function looksUnfinished({ path, bytes }: FoundFile): Promise<boolean> {
  const file = await open(path);
  try {
    const textAt = async (position: number, length: number) => {
      const { buffer, bytesRead } = await file.read(Buffer.alloc(length), 0, length, position);
      return buffer.toString("latin1", 0, bytesRead);
    };
    const start = await textAt(0, 8);
    const ending = ENDINGS.find(([mark]) => start.startsWith(mark))?.[1];
    return (
      bytes === 0 ||
      (ending !== undefined && !(await textAt(Math.max(0, bytes - TAIL_BYTES), TAIL_BYTES)).includes(ending))
    );
  } finally {
    await file.close();
  }
}

/** The files within a folder that a process has open for writing, as far as Linux shows them to this user. */
export async function filesBeingWritten(root: string): Promise<Set<string>> {
  const listed = (folder: string) => readdir(folder).catch((): string[] => []);
  const found = new Set<string>();
  for (const process of (await listed("/proc")).filter((name) => /^\d+$/.test(name))) {
    const note = async (descriptor: string) => {
      const path = await readlink(`/proc/${process}/fd/${descriptor}`);
      if (!path.startsWith(root)) return;
      const flags = /^flags:\s*(\d+)/m.exec(
        await readFile(`/proc/${process}/fdinfo/${descriptor}`, "utf8"),
      )?.[1];
      if (Number.parseInt(flags ?? "0", 8) & 0b11) found.add(path);
    };
    await Promise.allSettled((await listed(`/proc/${process}/fd`)).map(note));
  }
  return found;
}
