import type { Report } from "../../../worker/evaluation/report.js";
import { formatConfusion, formatSummary, formatTools, formatWrongCases } from "../../print/evaluation.js";
import { formatConfidence, formatCurve, formatRecommendation } from "./confidence.js";

/** The details come first, so that the figures and the advice are what stays on the screen. */
export function formatReport(report: Report): string[] {
  const sections = [
    formatWrongCases(report),
    formatTools(report),
    formatConfusion(report),
    formatSummary(report),
    formatConfidence(report),
    formatCurve(report),
    report.recommendation ? formatRecommendation(report.recommendation) : [],
  ];
  return sections.flatMap((lines) => (lines.length > 0 ? ["", ...lines] : [])).slice(1);
}
