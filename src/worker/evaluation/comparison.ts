// Which cases of an earlier report are fixed or broken now, and whether that could be chance.
import { sortKeys } from "../../shared/store/new-run.js";
import { RISK } from "../toolkit/certify.js";
import { badReport, type EarlierReport, type ReportedCase } from "./earlier-report.js";
import { groupBy, pairedPValue, score } from "./statistics.js";

/** A case as its file gives it. The text is the `query` of a call, and the `input` of an output. */
type Given = ({ query: string } | { input: string }) & {
  id?: unknown;
  context?: unknown;
  tools?: string[] | undefined;
  variables?: unknown;
};

/** What finds a case in an earlier report. */
export interface Matchable {
  given: Given;
  /** Whether an earlier label means the same as this case's. */
  hasLabel(label: Record<string, unknown>): boolean;
}

export interface Pair {
  before: ReportedCase;
  after: ReportedCase;
}

export type Matching = ReturnType<typeof matchCases>;
/** A report's `against`. */
export type Comparison = ReturnType<typeof compareCases>;

export const textOf = (given: Given) => ("query" in given ? given.query : given.input);

/** Finds each case's earlier self. It needs no answers, so a report on other cases is refused before a model loads. */
export function matchCases(cases: Matchable[], earlier: EarlierReport) {
  const unmatched = new Map(groupBy(earlier.cases, requestOf));
  const rivals = cases.map(({ given }) => unmatched.get(requestOf(given)) ?? []);
  const hasId = ({ given }: Matchable, before: Given) => spell(given.id) === spell(before.id);
  const hasLabel = (each: Matchable, before: ReportedCase) => each.hasLabel(before.label);
  // An id may be a row's number, so it only tells apart cases with the same request.
  const rounds = [[hasId, hasLabel], [hasLabel], [hasId], []];
  const matches: ({ before: ReportedCase; isRelabelled: boolean } | undefined)[] = [];
  for (const tests of rounds) {
    for (const [index, each] of cases.entries()) {
      const candidates = matches[index] ? [] : (rivals[index] ?? []);
      const at = candidates.findIndex((before) => tests.every((test) => test(each, before)));
      const [before] = at === -1 ? [] : candidates.splice(at, 1);
      if (before) matches[index] = { before, isRelabelled: !tests.includes(hasLabel) };
    }
  }
  if (!matches.some((match) => match && !match.isRelabelled)) {
    const problem =
      matches.length > 0 ? "has other labels for all of these cases" : "has none of these cases";
    throw badReport(earlier.file, problem, "Measure the earlier model or config on this file, with --json");
  }
  const gone = [...unmatched.values()].flat().sort((left, right) => left.line - right.line);
  return { earlier, matches, gone };
}

/** `cases` are in the order in which they were matched. A relabelled one says nothing of the model, and is not counted. */
export function compareCases(cases: ReportedCase[], { earlier, matches, gone }: Matching) {
  const pairsOf = (isRelabelled: boolean) =>
    cases.flatMap((after, index): Pair[] => {
      const match = matches[index];
      return match?.isRelabelled === isRelabelled ? [{ before: match.before, after }] : [];
    });
  const pairs = pairsOf(false);
  const { fields, fieldsLeftOut } = fieldsOf(pairs[0]);
  const whole = tally(pairs, (each) =>
    "query" in each ? (each.isExact ?? each.isRouted) : fields.every((name) => each.fields[name] === "right"),
  );
  const pValue = pairedPValue(whole.fixed.length, whole.broken.length);
  const direction = whole.fixed.length > whole.broken.length ? "better" : "worse";
  return {
    file: earlier.file,
    model: earlier.model,
    embedder: earlier.embedder,
    verdict: pValue <= RISK ? direction : ("unclear" as const),
    pValue,
    ...whole,
    fields: fields.map((field) => {
      const { fixed, broken, ...scores } = tally(pairs, (each) => each.fields[field] === "right");
      return { field, ...scores, fixed: fixed.length, broken: broken.length };
    }),
    fieldsLeftOut,
    relabelled: pairsOf(true),
    new: cases.filter((_, index) => !matches[index]),
    gone,
  };
}

function tally(pairs: Pair[], isRight: (each: ReportedCase) => boolean) {
  return {
    before: score(pairs.map(({ before }) => isRight(before))),
    after: score(pairs.map(({ after }) => isRight(after))),
    fixed: pairs.filter(({ before, after }) => !isRight(before) && isRight(after)),
    broken: pairs.filter(({ before, after }) => isRight(before) && !isRight(after)),
  };
}

/** A table that has gained or lost a column is compared in the rest. Every row has the same ones. */
function fieldsOf(pair: Pair | undefined) {
  const [before = [], after = []] = [pair?.before, pair?.after].map((each) =>
    each && "input" in each ? Object.keys(each.label) : [],
  );
  const fields = after.filter((name) => before.includes(name));
  return { fields, fieldsLeftOut: [...before, ...after].filter((name) => !fields.includes(name)) };
}

function requestOf(given: Given): string {
  return spell([textOf(given), given.context, given.tools?.toSorted(), given.variables]);
}

/** Without what saving a file elsewhere may change: the order of keys, line endings and the form of accents. */
function spell(value: unknown): string {
  return JSON.stringify(value ?? null, (key, item) =>
    typeof item === "string" ? item.normalize().replace(/\s+/g, " ").trim() : sortKeys(key, item),
  );
}
