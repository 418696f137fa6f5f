// Tools that recur, each with examples and many optional fields.
import { rightShare, share, slotScore } from "../../calls/report/figure.js";
import type { Call } from "../../calls/sets/case.js";
import { loadSnips, type SnipsCase, type SnipsScore, scoreSnips } from "../../calls/sets/snips.js";
import type { Comparison, Mark } from "../comparison.js";
import { throughQueue } from "../errand.js";
import { asFunctions, callsIn, throughPeer } from "../plain.js";

/** The first cases have been read, so they are held out no longer. */
const READ_CASES = 35;
const NO_CALL = { tool: "none", input: {} };

export const snips: Comparison<SnipsCase, Mark & { snips: SnipsScore }> = {
  title: "SNIPS",
  // The tuning share is at the end, as for `bench:calls`.
  cases: ({ data, share, limit = 35 }) =>
    share === "tuning"
      ? loadSnips(data).slice(-limit)
      : loadSnips(data).slice(READ_CASES, READ_CASES + limit),

  // Each contestant has read its tools' examples before the clock starts.
  errand: (cases, pass) =>
    throughQueue(cases, pass, requestOf, (each, { steps }) => mark(each, steps[0]?.call), {
      warmUp: warmUpsOf(cases).flatMap((each) => [requestOf(each), requestOf(each)]),
    }),

  plain: (cases, pass) =>
    throughPeer(
      cases,
      pass,
      async (each, chat) => mark(each, callsIn(await chat(chatOf(each)))[0]),
      warmUpsOf(cases).map(chatOf)[0],
    ),

  figures: (marks) => [
    { title: "right", figure: rightShare(marks) },
    {
      title: "routed right",
      figure: share(marks.filter(({ snips }) => snips.isRouted).length, marks.length),
    },
    { title: "slot F1", figure: slotScore(marks) },
  ],
};

type Asked = Pick<SnipsCase, "query" | "tools">;

/** The first example of each tool. */
function warmUpsOf([first]: SnipsCase[]): Asked[] {
  const tools = first?.tools ?? [];
  return tools.map(({ examples }) => ({ query: examples?.[0]?.query ?? "", tools }));
}

function requestOf({ query, tools }: Asked) {
  return { query, tools, execute: false, maxSteps: 1 };
}

function chatOf({ query, tools }: Asked) {
  const examples = tools.flatMap(({ name, examples = [] }) =>
    examples.flatMap(({ query, input }) => [
      { role: "user", content: query },
      {
        role: "assistant",
        content: `<tool_call>\n${JSON.stringify({ name, arguments: input })}\n</tool_call>`,
      },
    ]),
  );
  return { messages: [...examples, { role: "user", content: query }], tools: asFunctions(tools) };
}

function mark(each: SnipsCase, call: Call = NO_CALL) {
  const score = scoreSnips(each, call);
  const isRight =
    score.isRouted && [score.givenSlots, score.goldSlots].every((count) => count === score.rightSlots);
  return { id: each.id, isRight, snips: score, detail: { query: each.query, gold: each.gold, call } };
}
