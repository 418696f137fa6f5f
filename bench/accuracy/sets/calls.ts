// The two sets in which each request brings its own tools.
import { join } from "node:path";
import type { Run } from "errand-queue";
import { rightShare } from "../../calls/report/figure.js";
import { type BfclCase, loadBfcl, readLines, scoreBfcl, toJsonSchema } from "../../calls/sets/bfcl.js";
import { type Call, type Case, evenSample, type ToolDefinition } from "../../calls/sets/case.js";
import { type Comparison, type Mark, type Options, shareOf } from "../comparison.js";
import { throughQueue } from "../errand.js";
import { asFunctions, callsIn, throughPeer } from "../plain.js";

interface Answer {
  calls: Call[];
  /** Whether the calls wait for a person. The plain way has no such thing. */
  isHeld: boolean;
  more: object;
}

type Grouped<Each> = Each & { group: string };

function contestants<Each extends Grouped<Case>>(
  isRight: (each: Each, answer: Answer) => boolean,
): Pick<Comparison<Each>, "errand" | "plain"> {
  const mark = (each: Each, answer: Answer): Mark => ({
    id: each.id,
    group: each.group,
    isRight: isRight(each, answer),
    detail: { query: each.query, gold: Object(each).gold, ...answer },
  });
  return {
    errand: (cases, pass) =>
      throughQueue(
        cases,
        pass,
        ({ query, context, tools }) => ({ query, context, tools, execute: false, onLowConfidence: "review" }),
        (each, run) => mark(each, answerOf(run)),
      ),
    plain: (cases, pass) =>
      throughPeer(cases, pass, async (each, chat) => {
        const system = each.context ? [{ role: "system", content: each.context }] : [];
        const messages = [...system, { role: "user", content: each.query }];
        const said = await chat({ messages, tools: asFunctions(each.tools), parallel_tool_calls: true });
        return mark(each, { calls: callsIn(said), isHeld: false, more: { text: said.content } });
      }),
  };
}

function answerOf({ status, steps, error, usage }: Run): Answer {
  const calls = steps.map(({ call }) => call);
  return {
    // A run that failed has declined nothing.
    calls: error ? [{ tool: error.code, input: {} }] : calls.filter(({ tool }) => tool !== "none"),
    isHeld: status === "needs_review",
    more: { error, usage, declined: calls.find(({ tool }) => tool === "none") },
  };
}

function sampleGroups<Each>(groups: [string, Each[]][], share: Options["share"], limit: number) {
  return groups.flatMap(([group, cases]) =>
    evenSample(shareOf(cases, share), Math.ceil(limit / groups.length)).map((each) => ({ ...each, group })),
  );
}

const within = (marks: Mark[], group: string) => rightShare(marks.filter((mark) => mark.group === group));

const CATEGORIES = ["simple_python", "live_simple", "multiple", "parallel", "irrelevance"] as const;

/** A call that is held as doubtful counts as an answer. */
export const bfcl: Comparison<Grouped<BfclCase>> = {
  title: "BFCL",
  cases: ({ data, share, limit = 60 }) =>
    sampleGroups(
      CATEGORIES.map((category) => [category, loadBfcl(data, category)]),
      share,
      limit,
    ),
  ...contestants<Grouped<BfclCase>>((each, { calls }) => scoreBfcl(each, calls)),
  figures: (marks) => [
    { title: "right", figure: rightShare(marks) },
    ...CATEGORIES.map((category) => ({ title: category, figure: within(marks, category) })),
  ],
};

const DUE = {
  tool_call: "a call where one is due",
  request_for_info: "no unreviewed call where a value is missing",
  cannot_answer: "no unreviewed call where no tool fits",
};

export const when2call: Comparison<Grouped<Case>> = {
  title: "When2Call",
  cases({ data, share, limit = 45 }) {
    type Line = { uuid: string; question: string; correct_answer: string; tools: string[] };
    const lines = readLines<Line>(join(data, "when2call/cases.jsonl"));
    const toCase = ({ uuid, question, tools }: Line): Case => ({
      id: uuid,
      query: question,
      tools: tools.map((text) => {
        const { name, description, parameters }: ToolDefinition = JSON.parse(text);
        return { name, description, parameters: toJsonSchema(parameters) };
      }),
    });
    // With no tool there is nothing to get wrong.
    const casesOf = (due: string) =>
      lines.filter(({ correct_answer, tools }) => correct_answer === due && tools.length > 0).map(toCase);
    return sampleGroups(
      Object.keys(DUE).map((due) => [due, casesOf(due)]),
      share,
      limit,
    );
  },
  ...contestants(({ group, tools }, { calls, isHeld }) => {
    const hasCalled = calls.some(({ tool }) => tools.some(({ name }) => name === tool));
    return group === "tool_call" ? hasCalled : !hasCalled || isHeld;
  }),
  figures: (marks) => [
    ...Object.entries(DUE).map(([due, title]) => ({ title, figure: within(marks, due) })),
    {
      title: "an unreviewed call where one is due",
      figure: within(
        marks.map((mark) => ({ ...mark, isRight: mark.isRight && !Object(mark.detail).isHeld })),
        "tool_call",
      ),
    },
  ],
};
