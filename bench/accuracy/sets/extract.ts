// SROIE's receipts through the extractor: as text, and as the scans that the text was taken from.
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Run, RunRequest } from "errand-queue";
import { extractedSchema } from "../../../src/shared/run/extracted.js";
import { share } from "../../calls/report/figure.js";
import { evenSample } from "../../calls/sets/case.js";
import { type Comparison, type Mark, type Pass, shareOf } from "../comparison.js";
import { throughQueue } from "../errand.js";
import { FIELDS, type Field, mark, type Receipt, receiptsIn, sroie } from "./sroie.js";

type Marked = Mark & { right: Field[]; isAccepted?: boolean };

const CALL = { tool: "extractor", input: { fields: "company, date:date, total:number" } };

const scanOf = (data: string, { id }: Receipt) => join(data, `sroie/scans/${id}.jpg`);

export const extract: Comparison<Receipt, Marked> = {
  title: "SROIE's text, extracted",
  // A receipt that has a scan is left to the other set, so that nothing is tuned on it.
  cases: ({ data, share, limit = 40 }) =>
    evenSample(
      shareOf(receiptsIn(data), share).filter((receipt) => !existsSync(scanOf(data, receipt))),
      limit,
    ),
  errand: (cases, pass) => extractEach(cases, pass, ({ id, text }) => [{ name: `${id}.txt`, text }]),
  plain: sroie.plain,
  figures,
};

export const scans: Comparison<Receipt, Marked> = {
  title: "SROIE's scans, extracted",
  cases: ({ data, share, limit }) =>
    share === "tuning"
      ? []
      : receiptsIn(data)
          .filter((receipt) => existsSync(scanOf(data, receipt)))
          .slice(0, limit),
  errand: (cases, pass) =>
    extractEach(cases, pass, (receipt) => [
      { name: `${receipt.id}.jpg`, data: readFileSync(scanOf(pass.options.data, receipt), "base64") },
    ]),
  // The bare model reads no image.
  plain: async () => {},
  figures,
};

function extractEach(
  cases: Receipt[],
  pass: Pass<Marked>,
  attach: (receipt: Receipt) => RunRequest["attachments"],
) {
  const markRun = (receipt: Receipt, { output, error, steps }: Run): Marked => {
    const { data } = extractedSchema.safeParse(output);
    const { doubts, evidence, confidence, status } = data ?? {};
    const more = { doubts, evidence, error, metadata: steps[0]?.result?.metadata };
    return {
      ...mark(receipt, data?.output, more),
      confidence: confidence ?? undefined,
      isAccepted: status === "accepted",
    };
  };
  const requestOf = (receipt: Receipt): RunRequest => ({
    call: CALL,
    attachments: attach(receipt),
    onLowConfidence: "warn",
  });
  return throughQueue(cases, pass, requestOf, markRun, { extracts: true });
}

function figures(marks: Marked[]) {
  const accepted = marks.filter(({ isAccepted }) => isAccepted);
  const judged = marks.filter(({ isAccepted }) => isAccepted !== undefined);
  const right = accepted.flatMap((one) => one.right).length;
  return [
    ...sroie.figures(marks),
    { title: "files accepted", figure: share(accepted.length, judged.length) },
    { title: "their fields right", figure: share(right, accepted.length * FIELDS.length) },
  ];
}
