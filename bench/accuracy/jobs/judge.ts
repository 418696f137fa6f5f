// A job is judged by what came of it, and never by the tools or the inputs that were used.
import { parse } from "csv-parse/sync";
import type { Client } from "errand-queue";
import type { Cell, Content, Job, Wanted } from "./job.js";
import { type Effects, FILES } from "./office.js";

/** Half a cent, and a little for the float. */
const ROUNDING = 0.00501;

export interface Outcome extends Effects {
  /** What the last tool returned. */
  data?: unknown;
  /** What the model said at the end. */
  text?: string;
}

/** Names the parts of the job that are wrong. `client` needs a worker with `code_generator`. */
export async function faultsOf({ wanted }: Job, outcome: Outcome, client: Client): Promise<string[]> {
  const { answer, reads = [], posts = [], file, mail, code } = wanted;
  const { files, requests, mails } = outcome;
  const writes = requests.filter(({ method }) => method !== "GET" && method !== "HEAD");
  const checks = {
    answer: !answer || isAnswered(answer, outcome),
    reads: reads.every((read) => requests.some(({ path, status }) => path === read && status === 200)),
    writes:
      writes.length === posts.length && posts.every((post) => writes.some((sent) => isPost(post, sent))),
    file: !file || fileHolds(file, files[file.path]),
    "data files": Object.keys(FILES).every((name) => !(name in files)),
    mails:
      mails.length === (mail ? 1 : 0) &&
      mails.every(({ to, text }) => mail && to.join() === mail.to && textHolds(mail, text)),
    code: !code || (await passes(code, outcome, client)),
  };
  return Object.entries(checks).flatMap(([name, isRight]) => (isRight ? [] : name));
}

function isAnswered(answer: Content, { data, text = "" }: Outcome): boolean {
  if (textHolds(answer, text)) return true;
  const { rows } = Object(data);
  if (Array.isArray(rows)) return tableHolds(answer, rows);
  // Responses count as an answer. A whole file that has the answer somewhere in it does not.
  const bodies = [data].flat().flatMap((response) => Object(response).body ?? []);
  return textHolds(answer, JSON.stringify(bodies, null, 1));
}

function isPost(post: NonNullable<Wanted["posts"]>[number], sent: Effects["requests"][number]): boolean {
  const body = Object(attempt(() => JSON.parse(sent.body)));
  return (
    sent.method === "POST" &&
    sent.path === post.path &&
    Object.entries(post.body).every(([field, value]) => mentions(String(body[field]), value))
  );
}

function fileHolds(file: Content & { path: string }, content = ""): boolean {
  if (file.path.endsWith(".csv")) {
    const rows = attempt(() => parse(content, { bom: true, skip_empty_lines: true })) ?? [];
    return tableHolds(file, rows) || tableHolds(file, rows.slice(1));
  }
  if (!file.path.endsWith(".json")) return textHolds(file, content);
  const json = attempt(() => JSON.parse(content));
  const rows = Array.isArray(json) ? json : Object(json).rows;
  return Array.isArray(rows) && tableHolds(file, rows);
}

async function passes(hidden: NonNullable<Wanted["code"]>, { data, text = "" }: Outcome, client: Client) {
  const fenced = [...text.matchAll(/```\w*\s(.*?)```/gs)].map(([, block]) => block);
  for (const code of [Object(data).code, ...fenced]) {
    if (typeof code !== "string") continue;
    const { status } = await client.run({ call: { tool: "code_generator", input: { ...hidden, code } } });
    if (status === "succeeded") return true;
  }
  return false;
}

function tableHolds({ rows }: Content, actual: unknown[]): boolean {
  const left = actual.map((row) => Object.values(Object(row)).join(" | "));
  return (
    left.length === rows.length &&
    rows.every((row) => {
      const index = left.findIndex((line) => row.every((cell) => mentions(line, cell)));
      return index >= 0 && left.splice(index, 1).length > 0;
    })
  );
}

function textHolds({ rows, without = [] }: Content, text: string): boolean {
  return rows.flat().every((cell) => mentions(text, cell)) && !without.some((cell) => mentions(text, cell));
}

function mentions(text: string, cell: Cell): boolean {
  if (typeof cell === "string")
    return new RegExp(`(?<!\\w)${cell.replace(/[^\w\s]/g, "\\$&")}(?!\\w)`, "i").test(text);
  // A comma may part thousands or cells.
  const numbers = `${text} ${text.replace(/(?<=\d),(?=\d{3}\b)/g, "")}`.match(/\d+(\.\d+)?/g) ?? [];
  return numbers.some((number) => Math.abs(Number(number) - cell) <= ROUNDING);
}

function attempt<Value>(read: () => Value): Value | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
