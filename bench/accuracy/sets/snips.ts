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

  errand: (cases, pass) =>
    throughQueue(
      cases,
      pass,
      ({ query, tools }) => ({ query, tools, execute: false, maxSteps: 1 }),
      (each, { steps }) => mark(each, steps[0]?.call),
    ),

  plain: (cases, pass) =>
    throughPeer(cases, pass, async (each, chat) => {
      const examples = each.tools.flatMap(({ name, examples = [] }) =>
        examples.flatMap(({ query, input }) => [
          { role: "user", content: query },
          {
            role: "assistant",
            content: `<tool_call>\n${JSON.stringify({ name, arguments: input })}\n</tool_call>`,
          },
        ]),
      );
      const messages = [...examples, { role: "user", content: each.query }];
      return mark(each, callsIn(await chat({ messages, tools: asFunctions(each.tools) }))[0]);
    }),

  figures: (marks) => [
    { title: "right", figure: rightShare(marks) },
    {
      title: "routed right",
      figure: share(marks.filter(({ snips }) => snips.isRouted).length, marks.length),
    },
    { title: "slot F1", figure: slotScore(marks) },
  ],
};

function mark(each: SnipsCase, call: Call = NO_CALL) {
  const score = scoreSnips(each, call);
  const isRight =
    score.isRouted && [score.givenSlots, score.goldSlots].every((count) => count === score.rightSlots);
  return { id: each.id, isRight, snips: score, detail: { query: each.query, gold: each.gold, call } };
}
