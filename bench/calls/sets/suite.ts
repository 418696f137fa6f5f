import type { Answer, Pass } from "../contestants/contestant.js";
import type { SetName } from "../options.js";
import { type BfclCategory, loadBfcl, scoreBfcl } from "./bfcl.js";
import { type Case, sampleByGroup } from "./case.js";
import { loadSnips, type SnipsScore, scoreSnips } from "./snips.js";
import { splitBfcl, splitSnips } from "./tuning.js";
import { isValidCall } from "./validity.js";

export interface Mark {
  isRight: boolean;
  snips?: SnipsScore;
}

export interface SuiteCase extends Case {
  isTuned: boolean;
  /** A sample takes evenly from each group. */
  group: string;
  mark(answer: Answer): Mark;
}

/** A set, ready to be run. */
export interface Suite {
  name: SetName;
  title: string;
  cases: SuiteCase[];
  /** None is among `cases`. */
  warmUp: SuiteCase[];
  /** What errand was tuned on, and so what the peer's settings are chosen on. */
  trial: SuiteCase[];
}

export interface Marked extends Answer, Mark {
  id: string;
  isTuned: boolean;
  /** Absent where there is no call. */
  isValid?: boolean;
}

export interface Result {
  answers: Marked[];
  seconds: number;
}

const WARM_UP_CASES = 3;

export function loadSuite(name: SetName, directory: string): Suite {
  if (name === "snips") return snipsSuite(directory);
  const cases = bfclCases(directory, name === "simple" ? "simple_python" : name);
  const trial = cases.filter(({ isTuned }) => isTuned);
  const warmUp = bfclCases(directory, "live_simple").slice(0, WARM_UP_CASES);
  return { name, title: `BFCL ${name}`, cases, warmUp, trial };
}

export function sample(cases: SuiteCase[], limit = Number.POSITIVE_INFINITY): SuiteCase[] {
  return sampleByGroup(cases, limit, ({ group }) => group);
}

export function markPass(cases: SuiteCase[], { answers, seconds }: Pass): Result {
  const marked = cases.map(({ id, isTuned, tools, mark }, index) => {
    const answer = answers[index] ?? {};
    const validity = answer.call && { isValid: isValidCall(tools, answer.call) };
    return { id, isTuned, ...answer, ...mark(answer), ...validity };
  });
  return { answers: marked, seconds };
}

function bfclCases(directory: string, category: BfclCategory): SuiteCase[] {
  const cases = loadBfcl(directory, category);
  const { tuning } = splitBfcl(category, cases);
  return cases.map((each) => {
    const { gold, ...asked } = each;
    const isTuned = tuning.includes(each);
    const mark = ({ call }: Answer) => ({ isRight: call !== undefined && scoreBfcl({ gold }, call) });
    return { ...asked, isTuned, group: isTuned ? "tuned" : "untuned", mark };
  });
}

/** A call is right when its tool and all of its slots are. */
function snipsSuite(directory: string): Suite {
  const { tuning, untuned } = splitSnips(loadSnips(directory));
  const prepare = (cases: typeof tuning, isTuned: boolean) =>
    cases.map(({ gold, ...asked }): SuiteCase => {
      const mark = ({ call = { tool: "none", input: {} } }: Answer) => {
        const snips = scoreSnips({ gold }, call);
        const isWhole = snips.rightSlots === snips.goldSlots && snips.rightSlots === snips.givenSlots;
        return { isRight: snips.isRouted && isWhole, snips };
      };
      return { ...asked, isTuned, group: gold.tool, mark };
    });
  const spare = prepare(tuning, true);
  const intents = new Set(spare.map(({ group }) => group)).size;
  const [warmUp, trial] = [spare.slice(0, intents), spare.slice(intents)];
  return { name: "snips", title: "SNIPS", cases: prepare(untuned, false), warmUp, trial };
}
