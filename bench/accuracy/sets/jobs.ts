import type { Step, SubStep } from "errand-queue";
import { ROOT } from "../../../test/support/errand-process.js";
import { rightShare, shareOf } from "../../calls/report/figure.js";
import { evenSample } from "../../calls/sets/case.js";
import type { Comparison, Mark } from "../comparison.js";
import { tokensOf, withErrand } from "../errand.js";
import { HELD_OUT } from "../jobs/held-out.js";
import { type Job, KINDS } from "../jobs/job.js";
import { faultsOf } from "../jobs/judge.js";
import { type Office, startOffice } from "../jobs/office.js";
import { dataOf, runApproving, startDirectCalls } from "../jobs/runs.js";
import { runToolLoop, systemPrompt } from "../jobs/tool-loop.js";
import { TUNING } from "../jobs/tuning.js";
import { withPeer } from "../plain.js";

const CONFIG = `${ROOT}bench/accuracy/jobs/errand.config.ts`;
const MAX_PREVIEW_LENGTH = 600;

interface JobMark extends Mark {
  /** Whether a call was held for review because of low confidence. The plain way holds none. */
  wasDoubted?: boolean;
}

export const jobs: Comparison<Job, JobMark> = {
  title: "Office jobs",

  cases: ({ share, limit = Infinity }) => evenSample(share === "tuning" ? TUNING : HELD_OUT, limit),

  errand: (cases, pass) =>
    withOffice(pass.options.data, (office) =>
      withErrand(pass, { config: CONFIG, env: office.environment }, async (client) => {
        for (const job of cases) {
          office.reset();
          const running = runApproving(client, { query: job.query });
          await pass.timed(() => running);
          const { run, reviews } = await running;
          pass.count(tokensOf(run));
          const { status, steps, output, error, errors, warnings, usage } = run;
          const effects = office.effects();
          const faults =
            status === "succeeded"
              ? await faultsOf(job, { ...effects, data: dataOf(run) }, client)
              : [status];
          const previews = { output: preview(dataOf(run) ?? output), effects: preview(effects) };
          const detail = { steps: steps.map(outline), reviews, error, errors, warnings, ...previews, usage };
          pass.report({ ...mark(job, faults, detail), wasDoubted: reviews.includes("low_confidence") });
        }
      }),
    ),

  plain: (cases, pass) =>
    withOffice(pass.options.data, async (office) => {
      const system = systemPrompt(office);
      const { client, stop } = await startDirectCalls(office);
      await withPeer(pass, async (chat) => {
        for (const job of cases) {
          office.reset();
          const running = runToolLoop(job.query, system, chat, client, office);
          await pass.timed(() => running);
          const { transcript, ...ending } = await running;
          const effects = office.effects();
          const faults = await faultsOf(job, { ...effects, ...ending }, client);
          pass.report(mark(job, faults, { transcript, effects: preview(effects) }));
        }
      }).finally(stop);
    }),

  figures: (marks) => [
    { title: "right", figure: rightShare(marks) },
    ...KINDS.map((kind) => ({
      title: `right, ${kind}`,
      figure: rightShare(marks.filter(({ group }) => group === kind)),
    })),
    {
      title: "held for low confidence",
      figure: shareOf(
        marks.filter(({ wasDoubted }) => wasDoubted !== undefined),
        ({ wasDoubted }) => wasDoubted,
      ),
    },
  ],
};

async function withOffice(data: string, work: (office: Office) => Promise<void>): Promise<void> {
  const office = await startOffice(data);
  await work(office).finally(office.stop);
}

function mark({ id, kind, query }: Job, faults: string[], detail: object): JobMark {
  return { id, group: kind, isRight: faults.length === 0, detail: { query, faults, ...detail } };
}

function outline({ call, repairs, error, result, steps }: Step | SubStep): object {
  const warnings = result?.warnings.length ? result.warnings : undefined;
  return { call, repairs, error: error ?? result?.error, warnings, steps: steps?.map(outline) };
}

function preview(value: unknown): string | undefined {
  return JSON.stringify(value)?.slice(0, MAX_PREVIEW_LENGTH);
}
