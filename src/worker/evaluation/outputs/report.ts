import { REPORT_VERSION } from "../earlier-report.js";
import type { Evaluation } from "../evaluate.js";
import { NOT_READ_ONLY } from "../rehearse.js";
import { latencyOf, score, scoreOrder } from "../statistics.js";
import { listThresholds, recommend } from "../threshold.js";
import type { Verdict } from "./compare.js";
import type { JudgedOutput } from "./subjects.js";

/** What `--json` prints for an extraction or an output. */
export type OutputReport = ReturnType<typeof buildOutputReport>;

/** The error counts whole cases. The fields of one are often wrong together, so no exact bound would hold for fields. */
export function buildOutputReport(
  evaluation: Evaluation<JudgedOutput>,
  unit: "document" | "output",
  maxError: number,
) {
  const { model, embedder, cases } = evaluation;
  const candidates = cases.flatMap(({ confidence, ...each }) =>
    each.isHeld || confidence === undefined ? [] : { ...each, confidence },
  );
  const total = cases.length;
  const recommendation = recommend(candidates, maxError, { total });
  const accepted =
    recommendation && candidates.filter(({ confidence }) => confidence >= recommendation.threshold.raw);
  const count = (test: (each: JudgedOutput) => unknown) => cases.filter(test).length;
  const stopped = count(({ error }) => error?.code === NOT_READ_ONLY);
  return {
    version: REPORT_VERSION,
    model,
    embedder,
    /** What a case is, and so what `exact` and each threshold's error count. */
    unit,
    exact: score(cases.map(({ isRight }) => isRight)),
    allFields: scoreFields(cases),
    fields: Object.keys(cases[0]?.label ?? {}).map((field) => {
      const countOf = (verdict: Verdict) => count(({ fields }) => fields[field] === verdict);
      return {
        field,
        ...score(cases.map(({ fields }) => fields[field] === "right")),
        wrong: countOf("wrong"),
        missed: countOf("missed"),
        invented: countOf("invented"),
      };
    }),
    failed: count(({ error }) => error) - stopped,
    stopped,
    held: count(({ isHeld, error }) => isHeld && !error),
    latency: latencyOf(evaluation),
    auroc: scoreOrder(candidates),
    thresholds: listThresholds(candidates, { total }),
    recommendation,
    /** Of the cases that the recommended threshold accepts. */
    acceptedFields: accepted && scoreFields(accepted),
    against: evaluation.against,
    cases,
  };
}

/** A case with an error has no field right. */
function scoreFields(cases: Pick<JudgedOutput, "label" | "fields">[]) {
  return score(
    cases.flatMap(({ label, fields }) => Object.keys(label).map((field) => fields[field] === "right")),
  );
}
