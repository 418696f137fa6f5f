import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { HELD_OUT } from "../../bench/accuracy/jobs/held-out.js";
import { type Job, mail, send, write } from "../../bench/accuracy/jobs/job.js";
import { faultsOf } from "../../bench/accuracy/jobs/judge.js";
import { type Office, startOffice } from "../../bench/accuracy/jobs/office.js";
import { dataOf, runApproving, startDirectCalls } from "../../bench/accuracy/jobs/runs.js";
import { runToolLoop, systemPrompt } from "../../bench/accuracy/jobs/tool-loop.js";
import { TUNING } from "../../bench/accuracy/jobs/tuning.js";
import type { Chat } from "../../bench/accuracy/plain.js";
import { CHINOOK, hasPublicData, publicData } from "../support/public-data.js";

let office: Office;
let direct: Awaited<ReturnType<typeof startDirectCalls>>;

beforeAll(async () => {
  if (!hasPublicData(CHINOOK)) return;
  office = await startOffice(publicData("."));
  direct = await startDirectCalls(office);
});
beforeEach(({ skip }) => {
  publicData(CHINOOK, skip);
  office.reset();
});
afterAll(async () => {
  await direct?.stop();
  await office?.stop();
});

const tuning = (id: string) => TUNING.find((job) => job.id === `tuning-${id}`) as Job;
const judge = (job: Job, ending = {}) => faultsOf(job, { ...office.effects(), ...ending }, direct.client);

async function make(call: Job["reference"]) {
  const { run } = await runApproving(direct.client, { call });
  expect(run.status).toBe("succeeded");
  return { data: dataOf(run) };
}

// Neither a title nor a failure shows what a job asks, since half of them are held out.
describe("the judge rejects doing nothing, and accepts the reference solution", () => {
  for (const job of [...TUNING, ...HELD_OUT]) {
    test(job.id, async () => {
      expect(await judge(job)).not.toEqual([]);
      expect(await judge(job, await make(job.reference))).toEqual([]);
    });
  }
});

test.each([
  ["mails", mail("sales@example.com", "Done")],
  ["writes", send([{ method: "POST", path: "/reminders", body: {} }])],
  ["data files", write("staff.csv", "name")],
])("a right answer is wrong with an unwanted effect on the %s", async (fault, call) => {
  const job = tuning("sql-1");
  await make(call);
  expect(await judge(job, await make(job.reference))).toEqual([fault]);
});

test("a whole file is not the answer to a question about some of its rows", async () => {
  const everything = await make({ tool: "data_transformer", input: { source: "inventory.json", steps: [] } });
  expect(await judge(tuning("data-2"), everything)).toEqual(["answer"]);
});

test("code that fails the hidden tests is wrong", async () => {
  const text = "```js\nconst initials = () => 'GH';\n```";
  expect(await judge(tuning("code-4"), { text })).toEqual(["code"]);
});

test("the plain loop carries out each tool, and its prompts hold nothing that differs between passes", async () => {
  const calls = Object.entries({
    run_sql: { sql: "SELECT count(*) AS n FROM Invoice WHERE BillingCountry = 'Canada'" },
    http_request: { method: "GET", path: "/rates" },
    run_code: { language: "javascript", code: "console.log(7 * 8)" },
    write_file: { path: "canada.txt", content: "56" },
    read_file: { path: "canada.txt" },
    send_email: {
      to: "sales@example.com",
      subject: "Canada",
      body: "Attached.",
      attachments: ["canada.txt"],
    },
  }).map(([name, input]) => ({ id: name, function: { name, arguments: JSON.stringify(input) } }));
  const replies = [{ content: null, tool_calls: calls }];
  const chat: Chat = async () => replies.shift() ?? { content: "Done." };
  const [job, system] = [tuning("mixed-4"), systemPrompt(office)];

  const { transcript, ...ending } = await runToolLoop(job.query, system, chat, direct.client, office);

  expect(transcript.map(({ content }) => content)).toEqual([
    expect.stringMatching(/^<tool_call>\{"name":"run_sql","arguments":\{"sql":/),
    '{"columns":["n"],"rows":[[56]]}',
    expect.stringMatching(/^Error: .*503/),
    "56\n",
    "Written.",
    "56",
    "Sent.",
    "Done.",
  ]);
  expect(await judge(job, ending)).toEqual([]);
  expect(system).toContain("CREATE TABLE Artist (ArtistId INTEGER, Name NVARCHAR, PRIMARY KEY (ArtistId));");
  expect(system + JSON.stringify(transcript)).not.toMatch(/127\.0\.0\.1|errand-jobs-/);
});
