import { extname } from "node:path";
import type { SkipReason } from "../../toolkit/folder/folder.js";
import { listNames } from "../../toolkit/wording.js";

export interface Skipped {
  path: string;
  reason: SkipReason;
}

/** Why a document could not be read. */
export interface Fault {
  path: string;
  message: string;
}

const MAX_NAMES = 10;
const MAX_KINDS = 10;
const MAX_FAULT_LINES = 20;
const LEAVES_OUT = "search_docs leaves out";
const KINDS_CURE =
  "It reads only Markdown, text, HTML, PDF, .docx and images such as PNG, so save a document as one of those";
const WORDING = {
  hidden: ["what is hidden", "To have one searched, take the dot from the start of its name"],
  link: ["symlinks that lead to no file inside the folder", "Copy what they lead to into the folder"],
  special: ["what is no regular file", "Save its text in a file"],
};

/** Tells once of each file that a listing passes over, in a few lines however many there are. */
export class SkippedFiles {
  #told = new Set<string>();

  /** The warnings about those that the last listing did not have. */
  news(skipped: Skipped[]): string[] {
    const fresh = skipped.filter(({ path }) => !this.#told.has(path));
    this.#told = new Set(skipped.map(({ path }) => path));
    const pathsOf = (reason: string) => fresh.filter((one) => one.reason === reason).map(({ path }) => path);

    // A line for each ending, so that a lone document is not lost among a thousand images.
    const kinds = groupsOf(pathsOf("unmatched"), (path) => extname(path).toLowerCase());
    const rest = kinds.splice(MAX_KINDS).flatMap(([, paths]) => paths);
    return [
      ...kinds.flatMap(([ending, paths]) =>
        line(ending ? `${ending} files` : "files with no ending", paths, KINDS_CURE),
      ),
      ...line("files of other kinds", rest, KINDS_CURE),
      ...Object.entries(WORDING).flatMap(([reason, [what = "", cure = ""]]) =>
        line(what, pathsOf(reason), cure),
      ),
    ];
  }
}

/** A line for each file, unless there are many: then those with the same fault share one. */
export function unreadableWarnings(faults: Fault[]): string[] {
  const own = ({ message }: Fault) => `${LEAVES_OUT} a file. ${message}`;
  if (faults.length <= MAX_FAULT_LINES) return faults.map(own);
  const sorted = faults.toSorted((one, other) => (one.path < other.path ? -1 : 1));
  const alike = groupsOf(sorted, ({ path, message }) => message.replace(path, "").replace(/\d+/g, ""));
  const rest = alike.splice(MAX_FAULT_LINES).flatMap(([, group]) => group.map(({ path }) => path));
  return [
    ...alike.map(([, group]) => {
      const others = group.slice(1).map(({ path }) => path);
      return (
        own(group[0] as Fault) +
        (others.length > 0 ? ` The same goes for ${listNames(others, MAX_NAMES)}.` : "")
      );
    }),
    ...line("more files that cannot be read", rest, "Attach one to a request to see why"),
  ];
}

function line(what: string, paths: string[], cure: string): string[] {
  return paths.length > 0 ? [`${LEAVES_OUT} ${what}: ${listNames(paths, MAX_NAMES)}. ${cure}.`] : [];
}

/** The largest first. */
function groupsOf<Item>(items: Item[], keyOf: (item: Item) => string): [string, Item[]][] {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.get(key)?.push(item)) groups.set(key, [item]);
  }
  return [...groups].sort(([, one], [, other]) => other.length - one.length);
}
