import { fromJsonOrText } from "../../../../shared/json.js";
import { formatJson } from "../../../grammar/json-text.js";
import type { TextForm } from "../../../prompt/text-form.js";
import type { Input, ListedRequest } from "./input-schema.js";

const REQUEST = /^(?:\d+[.)] +)?(GET|POST|PUT|PATCH|DELETE|HEAD) +(\S+)(?: HTTP\/[\d.]+)?(.*)$/s;
const CONDITION = /(?:^|\s)if +\{*(\d+)\.([\w.-]+)\}* *(==?|!=|<=?|>=?|contains|exists|missing) *(.*)$/;
const HEADER = /^([\w-]+): +(.+)$/;
const WRITES = /\b(post|put|patch|update|delete)\b/i;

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
      const lines = text.replace(/\{\{(\d+)\.(?!body\b|headers\.|status\}\})/g, "{{$1.body.").split("\n");
      const notes = lines.filter((line) => line.startsWith("#")).join("\n");
      const blocks = lines
        .filter((line) => !line.startsWith("#"))
        .join("\n")
        .split(/\n(?=(?:\d+[.)] +)?(?:GET|POST|PUT|PATCH|DELETE|HEAD) )/);
      const read = blocks.map((block) => readRequest(block.trim()));
      const requests = read.filter((request) => request !== undefined);
      const retries = /retry\D*(\d+)/i.exec(notes)?.[1];
      const isConditional = requests.some(({ when }) => when);
      const input = {
        requests,
        order: isConditional ? "conditional" : /parallel/i.test(notes) ? "parallel" : "sequential",
        ...(retries !== undefined && { onError: "retry", maxRetries: Number(retries) }),
        ...(/continue/i.test(notes) && { onError: "continue" }),
      };
      if (requests.length < read.length)
        return { input, problem: "Each line must be a method, a path, and perhaps a body of valid JSON." };
      const invented = requests.find(
        ({ when }) =>
          typeof when?.value === "string" && !query.toLowerCase().includes(when.value.toLowerCase()),
      );
      if (invented)
        return {
          input,
          problem: `The request says nothing of ${formatJson(invented.when?.value)}. Leave out any "if" that it does not ask for.`,
        };
      const write =
        requests.every(({ method }) => method === "GET") &&
        WRITES.exec(query.replace(/\b(the|a|its|latest) \w+|\/\S+/gi, ""));
      return write
        ? {
            input,
            problem: `The request also says to ${write[0].toLowerCase()} something, and these only read.`,
          }
        : { input };
    },
  };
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
  const body = fromJsonOrText(json.replace(/(?<=[:[,]\s*)\{\{[^{}"]+\}\}(?=\s*[,\]}])/g, '"$&"'));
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
