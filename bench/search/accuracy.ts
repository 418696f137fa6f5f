import { join } from "node:path";
import type { Reranker } from "../../src/worker/model/model.js";
import { elapsedMs, judge, median } from "../statistics.js";
import { type Bench, openSearch, writeFolder } from "./open-search.js";
import type { Article } from "./xquad.js";

interface Question {
  query: string;
  source: string;
  /** The ranking's constants were chosen on every other article. */
  isTunedOn: boolean;
}
/** `rank` counts from 1, and is 0 if the paragraph is not among the five passages. */
type Outcome = Question & { rank: number; isEmpty: boolean; durationMs: number };

const percent = (share: number) => `${(share * 100).toFixed(1)}%`;
const shareOf = (outcomes: Outcome[], test: (outcome: Outcome) => boolean) =>
  outcomes.filter(test).length / outcomes.length;
const within = (outcomes: Outcome[], most: number) =>
  shareOf(outcomes, ({ rank }) => rank > 0 && rank <= most);

export async function measureAccuracy({ articles, scratch, embedder }: Bench): Promise<void> {
  const questions = questionsOf(articles);
  const folder = await writeFolder(join(scratch, "all"), articles.flat());
  console.log(
    `${questions.length} questions on ${articles.flat().length} paragraphs: first, in the first five`,
  );
  report("Keywords", await ask(questions, { folder }, {}));
  report("Embeddings", await ask(questions, { folder, keywordWeight: 0 }, { embedder }));
  const both = await ask(questions, { folder }, { embedder });
  report("Both", both);
  judge(`first for ${percent(within(both, 1))}`, within(both, 1) >= 0.92, "92%");
  judge(`in the first five for ${percent(within(both, 5))}`, within(both, 5) >= 0.99, "99%");

  const tuned = articles.filter((_, index) => index % 2 === 0).flat();
  const half = await writeFolder(join(scratch, "half"), tuned);
  const strangers = questions.filter(({ isTunedOn }) => !isTunedOn);
  for (const [name, models] of [
    ["Keywords", {}],
    ["Both", { embedder }],
  ] as const) {
    const share = shareOf(await ask(strangers, { folder: half }, models), ({ isEmpty }) => isEmpty);
    console.log(
      `${name}: no passage for ${percent(share)} of ${strangers.length} questions on absent articles`,
    );
  }
}

export async function measureReranker(
  { articles, scratch, embedder }: Bench,
  reranker: Reranker,
  every: number,
) {
  const sample = questionsOf(articles).filter((_, index) => index % every === 0);
  const folder = await writeFolder(join(scratch, "all"), articles.flat());
  console.log(`${sample.length} questions, one in ${every}: first, in the first five`);
  report("Both", await ask(sample, { folder }, { embedder }));
  report("Both, reranked", await ask(sample, { folder }, { embedder, reranker }));
}

function questionsOf(articles: Article[]): Question[] {
  return articles.flatMap((paragraphs, index) =>
    paragraphs.flatMap(({ source, questions }) =>
      questions.map((query) => ({ query, source, isTunedOn: index % 2 === 0 })),
    ),
  );
}

async function ask(questions: Question[], ...setup: Parameters<typeof openSearch>): Promise<Outcome[]> {
  const { search, close } = await openSearch(...setup);
  const outcomes: Outcome[] = [];
  for (const question of questions) {
    let sources: string[] = [];
    const durationMs = await elapsedMs(async () => (sources = await search(question.query)));
    outcomes.push({
      ...question,
      rank: sources.indexOf(question.source) + 1,
      isEmpty: sources.length === 0,
      durationMs,
    });
  }
  await close();
  return outcomes;
}

function report(name: string, outcomes: Outcome[]): void {
  const figures = (part: Outcome[]) => `${percent(within(part, 1))}, ${percent(within(part, 5))}`;
  const half = (wanted: boolean) => figures(outcomes.filter(({ isTunedOn }) => isTunedOn === wanted));
  const empty = percent(shareOf(outcomes, ({ isEmpty }) => isEmpty));
  const durationMs = median(outcomes.map((outcome) => outcome.durationMs)).toFixed(0);
  console.log(
    `  ${name.padEnd(15)} ${figures(outcomes)} (tuned on: ${half(true)}; held out: ${half(false)}); no passage for ${empty}; ${durationMs} ms`,
  );
}
