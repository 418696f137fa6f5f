// Has the model read a document, in as many parts as it takes.
import { isErrandError } from "../../../shared/errors.js";
import type { ExtractionExample } from "../../../shared/run/extracted.js";
import { settledOrder } from "../../toolkit/dates.js";
import { ToolError } from "../../toolkit/tool-error.js";
import type { Answer, Asker } from "./ask.js";
import { evidenceAt, partsOf, type Span } from "./document.js";
import { hintFrom } from "./examples.js";
import { type Finding, findingsOf, isJudged, leavesOf } from "./findings.js";
import { merge } from "./merge.js";
import { fold, Passage } from "./passage.js";
import type { ObjectShape } from "./shape.js";
import type { Setting } from "./values.js";

export interface Extraction extends Pick<Setting, "document" | "dateOrder"> {
  shape: ObjectShape;
  asker: Asker;
  example: ExtractionExample | undefined;
  partLength: number;
}

export interface Extract {
  finding: Finding;
  parts: number;
  /** For each part that the model could not finish, a sentence that says so. */
  unread: string[];
}

const MIN_PART_LENGTH = 300;
/** A model that runs on may do so for any text, and each try takes it a whole context. */
const MAX_HALVINGS_FOR_REPLY = 2;
const MAX_QUOTES = 20;
const MIN_QUOTE_LENGTH = 2;
const MIN_QUOTED_SHARE = 0.9;

export async function extract(extraction: Extraction): Promise<Extract> {
  const { document, shape, dateOrder } = extraction;
  const now = new Date();
  const provenOrder = settledOrder({ source: document.text, description: "", now });
  const settingOf = (span: Span): Setting => ({
    document,
    now,
    provenOrder,
    dateOrder,
    passage: new Passage(document, span, now),
  });
  const unread: string[] = [];
  let finding: Finding | undefined;
  let parts = 0;

  const read = async (span: Span, halvings: number): Promise<void> => {
    const setting = settingOf(span);
    if (!fold(setting.passage.text)) return;
    try {
      const found = await readPart(setting, extraction);
      finding = finding ? merge(finding, found, document) : found;
      parts++;
    } catch (error) {
      if (!isErrandError(error) || !["prompt_too_long", "output_too_long"].includes(error.code)) throw error;
      const [length, isReply] = [span.end - span.start, error.code === "output_too_long"];
      if (length > MIN_PART_LENGTH && !(isReply && halvings === MAX_HALVINGS_FOR_REPLY)) {
        for (const half of partsOf(document, span, Math.ceil(length * 0.65)))
          await read(half, halvings + Number(isReply));
      } else if (isReply)
        unread.push(`The model could not finish a part of page ${evidenceAt(document, span).page}.`);
      else {
        const message =
          "The fields leave the model no room for the document. Ask for fewer, or raise the context size.";
        throw new ToolError("invalid_input", message, { cause: error });
      }
    }
  };
  for (const span of partsOf(document, { start: 0, end: document.text.length }, extraction.partLength))
    await read(span, 0);
  finding ??= findingsOf({ output: {}, choices: [] }, shape, settingOf({ start: 0, end: 0 }));
  return { finding, parts, unread };
}

async function readPart(setting: Setting, { shape, asker, example }: Extraction): Promise<Finding> {
  const { text } = setting.passage;
  const question = {
    text,
    isPart: text.length < setting.document.text.length,
    hint: example && hintFrom(example, shape, setting),
  };
  const answer = await asker.fields(question);
  const finding = findingsOf(answer, shape, setting);
  await backJudgements(finding, setting.passage, (claims) => asker.quotes(question, answer, claims));
  return finding;
}

/** Finds the words that the model names for each yes, no and choice which the text does not spell. */
async function backJudgements(
  finding: Finding,
  passage: Passage,
  quotesFor: (claims: [string, unknown][]) => Promise<Answer["output"]>,
): Promise<void> {
  const open = leavesOf(finding)
    .filter(([, leaf]) => isJudged(leaf) && !leaf.span)
    .slice(0, MAX_QUOTES);
  if (open.length === 0) return;
  const quotes = await quotesFor(open.map(([path, { value }]) => [path.join("."), value]));
  for (const [path, leaf] of open) {
    const quote = quotes[path.join(".")];
    // A document that says nothing of a matter does not say no.
    if (quote === null && leaf.value === false) leaf.value = null;
    if (typeof quote !== "string" || fold(quote).length < MIN_QUOTE_LENGTH) continue;
    const near = passage.findScattered(quote);
    leaf.span = passage.find(quote)[0] ?? (near && near.share >= MIN_QUOTED_SHARE ? near.span : undefined);
  }
}
