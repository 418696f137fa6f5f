import { afterAll, expect, vi } from "vitest";
import { configure } from "../../../../src/cli/launch-worker.js";
import { progressBar } from "../../../../src/cli/print/progress.js";
import { scriptedModel } from "../../../../src/testing.js";
import { loadModels } from "../../../../src/worker/model/load.js";
import { cluesIn } from "../../../../src/worker/routing/clues.js";
import { profileOf } from "../../../../src/worker/routing/profile.js";
import { rankCandidates } from "../../../../src/worker/routing/score-tools.js";
import { ROOT, TEST_MODELS } from "../../../support/errand-process.js";
import { test } from "../../../support/site.js";
import { documents, HANDBOOK } from "./fixture.js";

const { embedder, reranker, close } = await loadModels({
  model: scriptedModel(() => ({ tool: "none" })),
  embedder: TEST_MODELS.embedder,
  reranker: `${ROOT}.cache/test-models/reranker.gguf`,
  sequences: 1,
  threads: 1,
  warn() {},
});
afterAll(close);

test("the embedder finds a passage by meaning, and nothing for a question on another subject", async () => {
  const files = {
    ...HANDBOOK,
    "zh.md": "退款将在十四天内退回到原来的银行卡。",
    "th.md": "พนักงานได้รับวันหยุดทุกปี",
  };
  const { sources } = await documents(files).open({ embedder });
  expect(await sources("Can I get my money back?")).toEqual(["refunds.md"]);
  // The test embedder reads neither Chinese nor Thai.
  expect(await sources("退款")).toEqual(["zh.md"]);
  for (const query of ["How do penguins breed?", "今天北京的天气怎么样？", "นกเพนกวินกินอะไร", "???"])
    expect(await sources(query), query).toEqual([]);
});

test("the reranker puts the passage that answers above the one that only repeats the question", async () => {
  const { open } = documents({
    "a.md": "People in Berlin like to live well, and many people visit Berlin.",
    "b.md": "Berlin has a population of 3.5 million inhabitants.",
  });
  const query = "How many people live in Berlin?";
  expect(await (await open({ embedder })).sources(query)).toEqual(["a.md", "b.md"]);
  const { passages } = await (await open({ embedder, reranker })).search(query, 1);
  expect(passages).toMatchObject([{ source: "b.md" }]);
});

test("the reranker takes a query and a passage that are longer than its context", async () => {
  expect(await reranker?.rank("word ".repeat(600), "中".repeat(900))).toBeLessThan(1);
});

test("a request goes to search_docs when the documents speak of it, and is declined otherwise", async () => {
  const { tool } = await documents().open({ embedder });
  const profiles = tool ? [profileOf(tool)] : [];
  const leaderFor = async (query: string) =>
    (await rankCandidates(profiles, cluesIn(query, profiles), undefined))[0]?.profile?.tool.name;
  expect([await leaderFor("error E4021"), await leaderFor("Play jazz")]).toEqual(["search_docs", undefined]);
});

test("a worker with --docs shows its progress, and answers a question with sources", async ({ site }) => {
  const { root, outside } = documents();
  vi.stubEnv("XDG_CACHE_HOME", outside);
  site.shutdown.add(vi.unstubAllEnvs);
  const lines: string[] = [];
  await site.worker({
    ...(await configure({ docs: root })),
    model: scriptedModel(({ query }) => ({ tool: "search_docs", input: { query } })),
    embedder,
    onProgress: progressBar({ write: (line: string) => lines.push(line) } as unknown as NodeJS.WriteStream),
  });
  expect(lines.at(-1)).toBe("Indexing passages: 100% of 3\n");
  const { steps } = await site.finish({ query: "What does error E4021 mean?" });
  expect(steps[0]?.result).toMatchObject({
    data: { passages: [{ source: "vpn.md", text: HANDBOOK["vpn.md"] }] },
    metadata: { sources: ["vpn.md"] },
  });
});
