import { formatTable } from "../../../src/cli/print/table.js";
import { type Figure, formatFigure, formatMargin, formatNumber } from "./figure.js";

interface Measure {
  title: string;
  unit?: Figure["unit"];
  /** The least that meets it, or for a count the most. A measure without one is only reported. */
  target?: number;
}

const MEASURES = {
  simple: { title: "BFCL simple: whole call right", unit: "share", target: 0.55 },
  simpleUntuned: { title: "BFCL simple, untuned half", unit: "share", target: 0.55 },
  multiple: { title: "BFCL multiple: whole call right", unit: "share", target: 0.5 },
  irrelevance: { title: "BFCL irrelevance: declined", unit: "share", target: 0.7 },
  irrelevanceUntuned: { title: "BFCL irrelevance, untuned half", unit: "share", target: 0.7 },
  routed: { title: "SNIPS: routed right", unit: "share", target: 0.88 },
  slots: { title: "SNIPS: slot F1", unit: "score", target: 0.45 },
  auroc: { title: "AUROC of confidence on BFCL simple", unit: "score", target: 0.8 },
  aurocUntuned: { title: "AUROC of confidence, untuned half", unit: "score", target: 0.8 },
  bfclGold: { title: "Gold answers that the grammar admits: BFCL", unit: "share", target: 0.99 },
  jsonSchemaBench: { title: "JSONSchemaBench schemas that compile and load", unit: "share", target: 0.98 },
  invalid: { title: "Invalid calls among those returned", unit: "count", target: 0 },
  snipsPeer: { title: "Calls a second on SNIPS, against llama-server", unit: "ratio", target: 2 },
  snipsLightPeer: { title: "The same, with only 3 examples a tool for llama-server" },
  simplePeer: {
    title: "Right calls a second on BFCL simple, against llama-server",
    unit: "ratio",
    target: 3,
  },
  simplePlain: {
    title: "Right calls a second on BFCL simple, against the plain way",
    unit: "ratio",
    target: 5,
  },
} satisfies Record<string, Measure>;
export type MeasureName = keyof typeof MEASURES;

/** The measures beside their targets. */
export class Scoreboard {
  readonly figures: Partial<Record<MeasureName, Figure>> = {};

  /** Returns a line to print. */
  set(name: MeasureName, figure: Figure): string {
    this.figures[name] = figure;
    return `${MEASURES[name].title}: ${formatFigure(figure)} (n = ${figure.n}) ${this.verdict(name)}`.trim();
  }

  verdict(name: MeasureName): "met" | "MISSED" | "not run" | "too few cases" | "" {
    const { target }: Measure = MEASURES[name];
    const figure = this.figures[name];
    if (!figure) return "not run";
    if (target === undefined) return "";
    if (figure.n === 0 || !Number.isFinite(figure.value)) return "too few cases";
    return (figure.unit === "count" ? figure.value <= target : figure.value >= target) ? "met" : "MISSED";
  }

  get hasMiss(): boolean {
    return (Object.keys(MEASURES) as MeasureName[]).some((name) => this.verdict(name) === "MISSED");
  }

  table(): string {
    const rows = (Object.keys(MEASURES) as MeasureName[]).map((name) => {
      const { title, unit, target }: Measure = MEASURES[name];
      const figure = this.figures[name];
      return [
        title,
        ...(figure
          ? [formatNumber(figure.value, figure.unit), formatMargin(figure), figure.n]
          : ["", "", ""]),
        unit && target !== undefined ? formatNumber(target, unit) : "",
        this.verdict(name),
      ];
    });
    return formatTable(["Measure", "Measured", "95% margin", "n", "Target", ""], rows).join("\n");
  }
}
