import { formatJson, fromJsonOrText, quoteLongNumbers } from "../../../../shared/json.js";
import { numbersIn } from "../../../../shared/text/numbers.js";
import { keywordsOf } from "../../../../shared/text/words.js";
import { isRead } from "../../../toolkit/http/follow-redirects.js";
import { numberReference } from "../../../toolkit/steps/references.js";
import type { Reading, TextForm } from "../../../toolkit/text-form.js";
import { listNames } from "../../../toolkit/wording.js";
import { DEFAULT_RETRIES, type Input, type ListedRequest, MAX_RETRIES } from "./input-schema.js";

const REQUEST = /^(?:\d+[.)] +)?(GET|POST|PUT|PATCH|DELETE|HEAD) +(\S+)(?: HTTP\/[\d.]+)?(.*)$/s;
const CONDITION = /(?:^|\s)if +\{*(\d+)\.([\w.-]+)\}* *(==?|!=|<=?|>=?|contains|exists|missing) *(.*)$/;
const TRAILING_NOTE = /(?<!#) +(?:# *|with )?(retry \d+|parallel|continue on error)$/gm;
const LEAST_RECITED = 3;
const HEADER = /^([\w-]+): +(.+)$/;
const RETRYING = /(?<![\w/"'-])(?:retr(?:y|ying|ies|ied)|try(?:ing)? again)\b/i;
const REFUSING = /\b(?:no|not|never|without)\s+(?:any\s+)?(?:retr|try)|n't\s+(?:retr|try)|["']/i;
const RETRY_COUNT = /\b(\w{1,20}) (?:more )?(?:times?|retries|attempts)\b|retry (\d+)$/i;
/** Without a count, "retry" may as well be what an endpoint does, or a word of some text. */
const OF_FAILURES = /\b(?:fail|error|flaky|retries|retrying)/i;
const WRITES = /(?:^|[,.;?:]|\b(?:and|then|also|please))\s{0,3}(post|put|patch|update|delete)\b/i;
const REMOVES = /\b(?:delet|remov|cancel|clear|drop|eras|purg|revok|un[a-z])/i;

/** Requests as a model knows them from any API's manual: a method, a path and a body. */
export function httpForm(endpoints: string[]): TextForm {
  return {
    task: "Write the HTTP requests that are asked for, one a line, each with its JSON body if it has one. {{1.body.id}} is a value from the response to the first request. Credentials are added for you.",
    demonstrations: [
      {
        query:
          "Endpoints:\nGET /drafts/{id} title, state\nGET /stock\nGET /prices\nPOST /posts with {title}\n\nRead draft 8, then post its title",
        text: 'GET /drafts/8\nPOST /posts {"title": "{{1.body.title}}"}',
      },
      {
        query: "Get /stock and /prices at the same time, and go on if one fails",
        text: "GET /stock\nGET /prices\n# parallel\n# continue on error",
      },
      {
        query: 'If the state of draft 3 is ready, post the title "News"',
        text: 'GET /drafts/3\nPOST /posts {"title": "News"} if 1.body.state == "ready"',
      },
      { query: "Get the prices, and try again twice on errors", text: "GET /prices\n# retry 2" },
    ],
    setting: ["Now another API.", ...endpoints].join("\n"),
    language: "http",
    field: "requests",
    examples: [],

    write(input) {
      const { requests, order, onError, maxRetries } = input as Partial<Input>;
      if (!Array.isArray(requests) || requests.some((request) => request?.id ?? request?.query))
        return undefined;
      return [
        ...requests.flatMap(linesOf),
        ...(order === "parallel" ? ["# parallel"] : []),
        ...(onError === "continue" ? ["# continue on error"] : []),
        ...(maxRetries === undefined ? [] : [`# retry ${maxRetries}`]),
      ].join("\n");
    },

    async read(text, query) {
      const lines = text
        .replace(/\{\{(\d+)\.(?!body\b|headers\.|status\}\})/g, "{{$1.body.")
        .replace(TRAILING_NOTE, "\n# $1")
        .split("\n");
      const notes = lines.filter((line) => line.startsWith("#")).join("\n");
      const blocks = lines
        .filter((line) => !line.startsWith("#"))
        .join("\n")
        .split(/\n(?=(?:\d+[.)] +)?(?:GET|POST|PUT|PATCH|DELETE|HEAD) )/);
      const read = blocks.map((block) => readRequest(block.trim()));
      const written = read.filter((request) => request !== undefined);
      const unasked = unaskedOf(written, query, endpoints);
      // It has copied out the list of endpoints. Requests that go by each other's numbers cannot be moved.
      const isRecital = unasked.length >= LEAST_RECITED && !/\{\{\d| if /.test(text);
      const requests = isRecital ? written.filter((request) => !unasked.includes(request)) : written;
      const retries = retriesIn(notes) ?? retriesIn(query);
      const isConditional = requests.some(({ when }) => when);
      const input = {
        requests,
        order: isConditional
          ? "conditional"
          : /^# *(?:in )?parallel/im.test(notes)
            ? "parallel"
            : "sequential",
        ...(retries !== undefined && { onError: "retry", maxRetries: retries }),
        ...(/^# *continue/im.test(notes) && { onError: "continue" }),
      };
      if (written.length < read.length)
        return { input, problem: "Each line must be a method, a path, and perhaps a body of valid JSON." };
      const isCompound = requests.some(({ when }) => / (?:&&|\|\||and|or) \d+\./i.test(String(when?.value)));
      if (isCompound || /\bif \{*\d/.test(notes))
        return {
          input,
          problem: 'A request can have one "if", with one comparison, at the end of its own line.',
        };
      if (requests.length === 0)
        return {
          input,
          isAstray: true,
          problem: "The request seems to ask for none of these. Write only what it asks for.",
        };
      return {
        input,
        ...(isRecital && { isMended: true }),
        ...checkRequests(requests, isRecital ? [] : unasked, query),
      };
    },
  };
}

/** Those of whose path and description the request has not one word. */
function unaskedOf(requests: ListedRequest[], query: string, endpoints: string[]): ListedRequest[] {
  const said = stemsOf(query);
  return requests.filter(({ method, path }) => {
    const [, root] = path.split(/[/?]/);
    const lines = endpoints.filter((line) => line.startsWith(`${method} `) && line.split(/[/ ]/)[2] === root);
    // What follows "with" are the names of fields.
    const words = [path, ...lines.map((line) => line.replace(/^\w+ |\{.*?\}| with .*/g, ""))].join(" ");
    return !query.includes(path) && ![...stemsOf(words)].some((stem) => said.has(stem));
  });
}

/** A model that is shown endpoints is apt to call more of them than it was asked to, or to stop after the reads. */
function checkRequests(
  requests: ListedRequest[],
  unasked: ListedRequest[],
  query: string,
): Omit<Reading, "input"> {
  const writes = requests.filter(({ method = "GET" }) => !isRead(method));
  const names = writes.flatMap((write) => (unasked.includes(write) ? `${write.method} ${write.path}` : []));
  const needless = `The request does not seem to ask for ${listNames(names)}.`;
  if (names.length > 0 && writes.length > 1) return { problem: `${needless} Write only what it asks for.` };
  const invented = requests.find(
    ({ when }) => typeof when?.value === "string" && !query.toLowerCase().includes(when.value.toLowerCase()),
  );
  if (invented)
    return {
      problem: `The request says nothing of ${formatJson(invented.when?.value)}. Leave out any "if" that it does not ask for.`,
    };
  const [, verb] = WRITES.exec(query) ?? [];
  if (verb && writes.length === 0)
    return { problem: `The request also says to ${verb.toLowerCase()} something, and these only read.` };
  const removal = writes.find(({ method }) => method === "DELETE");
  if (removal && !REMOVES.test(query))
    return { doubt: `The request does not seem to ask for DELETE ${removal.path}.` };
  return names.length > 0 && !verb ? { doubt: needless } : {};
}

/** So short that "notify" and "notifications" are one. */
function stemsOf(text: string): Set<string> {
  return new Set([...keywordsOf(text)].map((keyword) => keyword.slice(0, 5)));
}

/** How often a text says to try again. A model that is busy with the requests often leaves that out. */
function retriesIn(text: string): number | undefined {
  const clause = text.split(/[,;\n]|\.\s/).find((each) => RETRYING.test(each) && !REFUSING.test(each));
  if (clause === undefined) return undefined;
  const [, before, after] =
    RETRY_COUNT.exec(clause.replace(/\bonce\b/i, "1 time").replace(/\btwice\b/i, "2 times")) ?? [];
  const count = numbersIn(before ?? after ?? "")[0]?.value;
  if (count !== undefined) return Math.min(count, MAX_RETRIES);
  return OF_FAILURES.test(text) ? DEFAULT_RETRIES : undefined;
}

function linesOf({ method = "GET", path, headers = {}, body, when }: ListedRequest): string[] {
  const operator = when?.operator === "=" ? "==" : (when?.operator ?? "==");
  const condition =
    when &&
    `if ${when.request}.${when.field ?? "status"} ${operator} ${when.value === undefined ? "" : formatJson(when.value)}`;
  const line = [method, path, body !== undefined && formatJson(body), condition]
    .filter(Boolean)
    .join(" ")
    .trim();
  return [line, ...Object.entries(headers).map(([name, value]) => `${name}: ${value}`)];
}

function readRequest(block: string): ListedRequest | undefined {
  const [first = "", ...more] = block.split("\n");
  const headers = more.flatMap((line) => (HEADER.test(line) ? [HEADER.exec(line)?.slice(1) ?? []] : []));
  const [, method, path, rest = ""] =
    REQUEST.exec([first, ...more.filter((line) => !HEADER.test(line))].join(" ")) ?? [];
  if (method === undefined || path === undefined) return undefined;
  // Text in a body may well read like a condition.
  const condition = typeof fromJsonOrText(rest) === "object" ? undefined : CONDITION.exec(rest);
  const json = rest.slice(0, condition?.index).trim();
  const quoted = json.replace(/(?<=[:[,]\s*)\{\{[^{}"]+\}\}(?=\s*[,\]}])/g, '"$&"');
  const body = fromJsonOrText(quoteLongNumbers(quoted, numberReference));
  if (json && typeof body !== "object") return undefined;
  const own = headers.filter(([name = ""]) => !/^(content-type|host|authorization)$/i.test(name));
  return {
    method: method as ListedRequest["method"],
    path,
    ...(own.length > 0 && { headers: Object.fromEntries(own) }),
    ...(json && { body }),
    ...(condition && { when: readCondition(condition) }),
  };
}

function readCondition([, request = "", field = "", operator = "", written = ""]: string[]) {
  const value = written ? fromJsonOrText(written.trim().replace(/^'(.*)'$/, '"$1"')) : undefined;
  // An HTTP status is never a word.
  const isOwn = /^(body|headers)\b/.test(field) || (field === "status" && typeof value === "number");
  return {
    request,
    field: isOwn ? field : `body.${field}`,
    operator: operator.replace("==", "="),
    ...(value !== undefined && { value }),
  } as ListedRequest["when"];
}
