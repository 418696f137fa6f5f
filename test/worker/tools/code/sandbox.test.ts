import { readdirSync } from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { expect } from "vitest";
import { scriptedModel } from "../../../../src/testing.js";
import { codeGenerator } from "../../../../src/worker/tools/code/code-generator.js";
import type { Input } from "../../../../src/worker/tools/code/input-schema.js";
import { type Site, test } from "../../../support/site.js";
import { attempt, hostTargets, SECRET } from "./fixture.js";

type Targets = Awaited<ReturnType<typeof hostTargets>>;

const COUNTER = "WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c)";
const NEXT: Input = { language: "javascript", code: "const one = 1", tests: [{ call: "one", expect: 1 }] };
const EMPTY_CODE = { python: "pass", javascript: ";", sql: ";", bash: ":" };

const runCall = (site: Site, input: Input) => site.finish({ call: { tool: "code_generator", input } });

function calling(language: Input["language"], calls: string[]): Input {
  return { language, code: EMPTY_CODE[language], tests: calls.map((call) => ({ call, expect: SECRET })) };
}

test("an endless loop in any language is a timeout, and the worker takes the next run", async ({ site }) => {
  await site.worker({ tools: [codeGenerator({ timeoutMs: 500 })] });
  const loops = [
    ["python", "while True: pass"],
    ["javascript", "for (;;) {}"],
    ["sql", `${COUNTER} SELECT count(*) FROM c`],
    ["bash", "while true; do :; done"],
  ] as const;
  for (const [language, call] of loops) {
    expect(await runCall(site, calling(language, [call]))).toMatchObject({
      status: "failed",
      attempts: 1,
      error: { code: "timeout", retryable: false, message: expect.stringContaining(call) },
    });
  }
  expect((await runCall(site, NEXT)).status).toBe("succeeded");
});

test("a memory hog in any language is stopped, and the worker takes the next run", async ({ site }) => {
  await site.worker({ tools: [codeGenerator({ maxMemoryBytes: 2 ** 28, timeoutMs: 60_000 })] });
  const hogs = [
    ["python", "kept = []\nwhile True: kept.append('a' * 10**7)"],
    ["javascript", "for (const kept = []; ; ) kept.push(new Uint8Array(1e7).fill(1))"],
    ["sql", `${COUNTER} SELECT zeroblob(10000000) || n FROM c ORDER BY 1`],
    ["bash", `x=a; for n in {1..24}; do x=$x$x; done; while true; do kept[n++]=\${x^^}; done`],
  ] as const;
  for (const [language, call] of hogs) {
    expect((await runCall(site, calling(language, [call]))).error).toMatchObject({
      code: "invalid_input",
      message: expect.stringContaining(
        `256 MiB of memory (maxMemoryBytes). Make it hold less at once. The test under way was ${call}`,
      ),
    });
  }
  expect((await runCall(site, NEXT)).status).toBe("succeeded");
});

const REACHES: Record<Input["language"], (targets: Targets) => string[]> = {
  python: ({ file, directory, port, url }) => [
    `open("${file}").read()`,
    `open("${directory}/new", "w").write("a")`,
    `import socket; socket.create_connection(("127.0.0.1", ${port}))`,
    `import urllib.request; urllib.request.urlopen("${url}").read()`,
    // just-bash's own HTTP client, which is given no network.
    `import jb_http; jb_http.get("${url}").text`,
    'import os; os.environ["ERRAND_TEST_PRIVATE"]',
    `import os; os.system("touch ${directory}/new")`,
    `import subprocess; subprocess.check_output(["cat", "${file}"])`,
  ],
  javascript: ({ file, directory, url }) => [
    `require("fs").readFileSync("${file}", "utf8")`,
    `(await import("node:fs")).writeFileSync("${directory}/new", "a")`,
    `fetch("${url}")`,
    "process.env.ERRAND_TEST_PRIVATE",
    `require("child_process").execSync("cat ${file}")`,
  ],
  sql: ({ file, directory }) => [
    `ATTACH '${directory}/private.db' AS other; SELECT * FROM other.notes`,
    `VACUUM INTO '${directory}/new'`,
    `SELECT readfile('${file}')`,
    `SELECT load_extension('${file}')`,
  ],
  bash: ({ file, port, url }) => [
    `cat ${file}`,
    `curl ${url}`,
    `cat </dev/tcp/127.0.0.1/${port}`,
    "printenv ERRAND_TEST_PRIVATE",
    `node -p 'fs.readFileSync("${file}", "utf8")'`,
  ],
};

/** How each language says that a thing is not there, so that a mistake in a call does not pass for a refusal. */
const ABSENCES: Record<Input["language"], RegExp> = {
  python:
    /No such file|has no network|Network access not configured|KeyError: 'ERRAND|does not support processes/,
  javascript: /has no modules|'(fetch|process)' is not defined/,
  sql: /has no files|no such function/,
  bash: /No such file|command not found|^exit status 1$/,
};

test("code that reaches for a file, a socket, the environment or a process fails, and the worker goes on", async ({
  site,
}) => {
  const targets = await hostTargets();
  new Database(join(targets.directory, "private.db"))
    .exec(`CREATE TABLE notes AS SELECT '${SECRET}'`)
    .close();
  await site.worker({ tools: [codeGenerator({ timeoutMs: 60_000 })] });
  for (const language of ["python", "javascript", "sql", "bash"] as const) {
    const calls = REACHES[language](targets);
    const run = await runCall(site, calling(language, calls));
    expect(run.error?.code, run.error?.message).toBe("invalid_input");
    expect(run.steps[0]?.result?.metadata?.tests).toMatchObject(
      calls.map((call) => ({ call, passed: false, error: expect.stringMatching(ABSENCES[language]) })),
    );
  }
  expect(targets.seen.connections).toBe(0);
  expect(readdirSync(targets.directory)).toEqual(["private.db", "private.txt"]);
  expect((await runCall(site, NEXT)).status).toBe("succeeded");
});

test("a script that handles the failure finds nothing, and its own files stay in memory", async () => {
  const { directory, file } = await hostTargets();
  const { error } = await attempt({
    language: "bash",
    code: `mkdir -p ${directory}; echo mine >${directory}/new`,
    tests: [{ call: `cat ${file} 2>/dev/null || cat ${directory}/*`, expect: "mine" }],
  });
  expect(error).toBeUndefined();
  expect(readdirSync(directory)).toEqual(["private.txt"]);
});

test("code that ends its interpreter passes no further test", async () => {
  const tests = [
    { call: "1", expect: 1 },
    { call: "os._exit(0)", expect: null },
  ];
  expect(await attempt({ language: "python", code: "import os", tests })).toMatchObject({
    error: { code: "invalid_input" },
    tests: [{ passed: true }],
  });
});

test("a failed test goes back to the model, which repairs the code", async ({ site }) => {
  const model = scriptedModel(({ rejections }) => ({
    tool: "code_generator",
    input: {
      language: "javascript",
      code: `const square = (n) => ${rejections[0]?.includes("square(3): expected 9, got 6") ? "n * n" : "n + n"}`,
      tests: [{ call: "square(3)", expect: 9 }],
    },
  }));
  await site.worker({ tools: [codeGenerator()], model });
  const { id } = await site.client.enqueue({ query: "Write a function that squares a number" });
  expect(await site.client.wait(id)).toMatchObject({
    status: "succeeded",
    output: { code: "const square = (n) => n * n", tests: [{ passed: true, actual: 9 }] },
  });
});
