// The plain contestant: the loop that a user would write around a chat API. errand only carries out its calls.
import Database from "better-sqlite3";
import type { Call, Client } from "errand-queue";
import type { Input, ToolDefinition } from "../../calls/sets/case.js";
import { asFunctions, type Chat, callsIn } from "../plain.js";
import { ENDPOINTS, FILES, type Office } from "./office.js";
import { runApproving } from "./runs.js";

const MAX_TURNS = 5;
const MAX_RESULT_LENGTH = 2000;

interface PlainTool extends ToolDefinition {
  toCall(input: Input): Call;
  /** What the model reads. It leaves out what differs between passes, such as the id of a mail. */
  show(data: unknown): unknown;
}

const text = { type: "string" };
const fields = (required: Input, optional: Input = {}) => ({
  type: "object",
  properties: { ...required, ...optional },
  required: Object.keys(required),
});

const TOOLS: PlainTool[] = [
  {
    name: "run_sql",
    description: "Run a SQLite query on the database and return its rows",
    parameters: fields({ sql: text }),
    toCall: ({ sql }) => ({ tool: "sql_engine", input: { sql } }),
    show: (data) => ({ columns: Object(data).columns, rows: Object(data).rows }),
  },
  {
    name: "read_file",
    description: "Return the contents of a file",
    parameters: fields({ path: text }),
    toCall: ({ path }) => ({ tool: "read_file", input: { path } }),
    show: (data) => Object(data).content,
  },
  {
    name: "write_file",
    description: "Write text to a file",
    parameters: fields({ path: text, content: text }),
    toCall: ({ path, content }) => ({
      tool: "write_file",
      input: { path, content: typeof content === "string" ? content : JSON.stringify(content) },
    }),
    show: () => "Written.",
  },
  {
    name: "http_request",
    description: "Send a request to the API and return the response",
    parameters: fields({ method: { enum: ["GET", "POST"] }, path: text }, { body: { type: "object" } }),
    toCall: ({ method = "GET", path, body }) => ({
      tool: "api_orchestrator",
      input: { requests: [{ method, path, ...(method !== "GET" && { body }) }] },
    }),
    show: (data) => ({ status: Object(data)[0]?.status, body: Object(data)[0]?.body }),
  },
  {
    name: "run_code",
    description: "Run code and return what it prints. It has no files, network or packages",
    parameters: fields({ language: { enum: ["python", "javascript"] }, code: text }),
    // Code is only run for a test, so it gets one that cannot fail.
    toCall: ({ language, code }) => ({
      tool: "code_generator",
      input: { language, code, tests: [{ call: "1", expect: 1 }] },
    }),
    show: (data) => Object(data).tests[0].output ?? "It ran without errors, and printed nothing.",
  },
  {
    name: "send_email",
    description: "Send an email, with files attached if any are named",
    parameters: fields(
      { to: text, subject: text, body: text },
      { attachments: { type: "array", items: text } },
    ),
    toCall: ({ to, subject, body, attachments }) => ({
      tool: "send_email",
      input: { to, subject, text: body, attachments },
    }),
    show: () => "Sent.",
  },
];

export function systemPrompt({ environment }: Office): string {
  const files = Object.entries(FILES).map(([name, content]) => {
    const columns = name.endsWith(".json") ? Object.keys(JSON.parse(content)[0]) : content.split("\n", 1);
    return `${name}: ${columns.join(",")}`;
  });
  return [
    "Do what the user asks with the tools, then answer briefly.",
    `The SQLite database:\n${schemaOf(environment.OFFICE_DATABASE).join("\n")}`,
    `The files, which are not in the database, and their columns:\n${files.join("\n")}`,
    `The API's endpoints:\n${ENDPOINTS.join("\n")}`,
  ].join("\n\n");
}

function schemaOf(path: string): string[] {
  const database = new Database(path, { readonly: true });
  const statements = database
    .prepare<[], string>("SELECT sql FROM sqlite_schema WHERE type = 'table'")
    .pluck()
    .all();
  database.close();
  return statements.map((sql) =>
    `${sql};`
      .replace(/[[\]]|NOT NULL|ON (DELETE|UPDATE) NO ACTION|CONSTRAINT \S+|\([\d,]+\)/g, "")
      .replace(/\s+/g, " ")
      .replace(/ (?=[,)])|(?<=\() /g, ""),
  );
}

export async function runToolLoop(query: string, system: string, chat: Chat, client: Client, office: Office) {
  const messages = [
    { role: "system", content: system },
    { role: "user", content: query },
  ];
  const ending: { data?: unknown; text?: string } = {};

  async function carryOut(name: string, input: unknown): Promise<string> {
    const tool = TOOLS.find((each) => each.name === name);
    if (!tool) return `Error: call one of ${TOOLS.map((each) => each.name).join(", ")}, in valid JSON.`;
    const { run } = await runApproving(client, { call: tool.toCall(Object(input)), attempts: 1 });
    if (run.status !== "succeeded") {
      const places = Object.values(office.environment);
      return places.reduce((message, place) => message.replaceAll(place, ""), `Error: ${run.error?.message}`);
    }
    ending.data = run.output;
    const shown = tool.show(run.output);
    return typeof shown === "string" ? shown : JSON.stringify(shown);
  }

  for (let turn = 0; turn < MAX_TURNS && ending.text === undefined; turn++) {
    const said = await chat({ messages, tools: asFunctions(TOOLS) });
    // The model's template drops `tool_calls` from the history, so they go back as the text that it wrote.
    const parsed = callsIn({ ...said, content: null }).map(
      ({ tool, input }) => `<tool_call>${JSON.stringify({ name: tool, arguments: input })}</tool_call>`,
    );
    messages.push({ role: "assistant", content: [said.content, ...parsed].filter(Boolean).join("\n") });

    const calls = callsIn(said);
    if (calls.length === 0) ending.text = said.content ?? "";
    for (const { tool, input } of calls)
      messages.push({ role: "tool", content: (await carryOut(tool, input)).slice(0, MAX_RESULT_LENGTH) });
  }
  return { ...ending, transcript: messages.slice(2) };
}
