import { z } from "zod";
import { ErrandError, isErrandError, messageOf } from "../../../shared/errors.js";
import { fieldNames, schemaOfFields } from "../../../shared/json-schema/fields.js";
import type { JsonSchema } from "../../../shared/json-schema/json-schema.js";
import { normalise } from "../../../shared/json-schema/normalise.js";
import { EXTRACTOR, type Extracted, MAX_EXTRACTION_EXAMPLES } from "../../../shared/run/extracted.js";
import type { Model } from "../../model/model.js";
import { DocumentReader } from "../../toolkit/documents/reader.js";
import { delegating } from "../../toolkit/from-json-schema.js";
import { SchemaChecker } from "../../toolkit/inline-tool.js";
import { parseOptions } from "../../toolkit/parse-options.js";
import { type Hold, MAX_TIMEOUT_MS, type ToolContext, type ToolSource, tool } from "../../toolkit/tool.js";
import { isPassing, ToolError, type ToolErrorCode } from "../../toolkit/tool-error.js";
import { Asker } from "./ask.js";
import { type Document, pagesOf, readDocument } from "./document.js";
import { likestExample } from "./examples.js";
import { extract } from "./extract.js";
import { hasList, reviewSchemaOf, type Shape, shapeOf } from "./shape.js";
import { DATE_ORDERS } from "./values.js";
import { verdictOn } from "./verdict.js";

export interface ExtractorOptions {
  /** The JSON Schema of an object, for calls that name no fields of their own. */
  schema?: JsonSchema | undefined;
  /** In place of a schema, such as `"company, date:date, total:number"`. */
  fields?: string | undefined;
  /** A document with a field that is less sure than this is held for a person. 0.8 by default. */
  minConfidence?: number | undefined;
  /**
   * How a date such as 03/04/2025 is read when nothing in the document or the field's description settles it. By
   * default the day comes first, unless the document has a US address or telephone number, and the result has a warning.
   */
  dateOrder?: "day-first" | "month-first" | "review" | undefined;
  /** The most characters that the model reads at once. By default 8,000, or 4,000 where the fields hold a list. */
  partLength?: number | undefined;
}

/** With the fields and the reply, these fit a context of 4,096 tokens. A list's reply is as long as its text. */
const PART_LENGTH = { plain: 8000, withList: 4000 };
const READ_TIMEOUT_MS = 120_000;
const MAX_HELD_LENGTH = 200_000;
const MAX_NAMED_DOUBTS = 3;

const shared = {
  schema: z.record(z.string(), z.unknown()).optional().describe("The JSON Schema of an object"),
  fields: z.string().optional().describe('In place of a schema, such as "company, date:date, total:number"'),
  dateOrder: z
    .enum(DATE_ORDERS)
    .optional()
    .describe("For a date such as 03/04/2025 that nothing else settles"),
};
const optionsSchema = z.strictObject({
  ...shared,
  minConfidence: z.number().min(0).max(1).default(0.8),
  partLength: z.int().min(500).max(100_000).optional(),
});
const inputSchema = z.strictObject({
  ...shared,
  text: z.string().optional().describe("The document, unless it is attached"),
  examples: z
    .array(z.object({ text: z.string(), output: z.record(z.string(), z.unknown()) }))
    .max(MAX_EXTRACTION_EXAMPLES)
    .optional()
    .describe("The start of each of some documents that a person reviewed, and its right output"),
});
const OFFER = { inputSchema: inputSchema.pick({ fields: true, text: true }) };

type Input = z.output<typeof inputSchema>;

/** Takes fields out of a document, each with a quote and its page, and holds a doubtful result for a person. */
export function extractor(options: ExtractorOptions = {}): ToolSource {
  const settings = parseOptions("extractor", optionsSchema, options);
  return {
    async open(opening) {
      const checker = new SchemaChecker();
      const standing = compile(
        settings,
        checker,
        (message) => new ErrandError("invalid_config", `extractor's options are wrong. ${message}`),
      );
      const reader = new DocumentReader({ ...opening, timeoutMs: READ_TIMEOUT_MS });
      let model: Model | undefined;

      async function execute(input: Input, context: ToolContext): Promise<Extracted> {
        const wanted =
          compile(input, checker, (message) => new ToolError("invalid_input", message)) ?? standing;
        if (!wanted)
          throw new ToolError("invalid_input", 'Say what to extract, with "fields" or a "schema".');
        if (!model) throw new ToolError("unavailable", `${EXTRACTOR} has no model yet.`);
        const { shape, schema } = wanted;
        const document = await readDocument(input.text, reader, context);
        const found = await extract({
          document,
          shape,
          asker: new Asker(model, shape, context),
          example: likestExample(input.examples ?? [], document.text),
          dateOrder: input.dateOrder ?? settings.dateOrder,
          partLength: settings.partLength ?? PART_LENGTH[hasList(shape) ? "withList" : "plain"],
        });
        const least = context.minConfidence ?? settings.minConfidence;
        const { data, fieldConfidence, warnings } = await verdictOn(found, document, schema, least);
        for (const warning of warnings) context.warn(warning);
        context.annotate({ pages: document.pageOffsets.length, parts: found.parts, fieldConfidence });
        if (data.doubts) context.hold(holdOf(data, document, shape));
        return data;
      }

      const extracting = tool({
        name: EXTRACTOR,
        description: "Extract fields, such as a company, a date or a total, from a document",
        effect: "read",
        inputSchema,
        // A long document takes hours on a small machine, and says nothing of the next one.
        timeoutMs: MAX_TIMEOUT_MS,
        breaker: false,
        offer: () => OFFER,
        execute: (input, context) =>
          execute(input, context).catch((error) => Promise.reject(asToolError(error))),
      });
      return {
        tools: [extracting],
        async start({ models }) {
          model = models.model;
        },
        close: async () => void (await Promise.all([reader.close(), checker.close()])),
      };
    },
  };
}

/** Nothing, if neither a schema nor fields are given. */
function compile(
  { schema, fields }: Pick<Input, "schema" | "fields">,
  checker: SchemaChecker,
  refusal: (message: string) => Error,
) {
  if (schema && fields !== undefined) throw refusal('Give "schema" or "fields", and not both.');
  try {
    const given = fields === undefined ? schema : schemaOfFields(fields);
    if (!given) return undefined;
    const plain = normalise(given);
    fieldNames(plain);
    return { shape: shapeOf(plain), schema: delegating(plain, checker.delegateFor("the fields", plain)) };
  } catch (error) {
    throw refusal(`The ${schema ? "schema" : "fields"} cannot be used. ${messageOf(error)}`);
  }
}

/** So that a model's outage is waited out, and a schema's fault is not. */
function asToolError(error: unknown): unknown {
  if (!isErrandError(error) || error instanceof ToolError) return error;
  const { code, message, retryable, retryAfterMs } = error;
  if (code === "invalid_schema") return new ToolError("invalid_input", message, { cause: error });
  return isPassing(code)
    ? new ToolError(code as ToolErrorCode, message, { retryable, retryAfterMs, cause: error })
    : error;
}

function holdOf(data: Extracted, document: Document, shape: Shape): Hold {
  const doubts = Object.entries(data.doubts ?? {});
  const named = doubts
    .slice(0, MAX_NAMED_DOUBTS)
    .map(([field, doubt]) => `${JSON.stringify(field)}: ${doubt}`);
  const others = doubts.length > named.length ? [`And ${doubts.length - named.length} more.`] : [];
  return {
    held: { kind: "extraction", data, file: document.name, pages: heldPages(data, document) },
    message: ["The extraction is doubtful.", ...named, ...others].join(" "),
    inputSchema: reviewSchemaOf(shape),
  };
}

/** Those with evidence come first, and share the room evenly. One that is too long keeps its start and its quotes. */
function heldPages({ evidence }: Extracted, document: Document) {
  const all = pagesOf(document);
  if (document.text.length <= MAX_HELD_LENGTH) return all;
  const quotesOn = (page: number) => [
    ...new Set(Object.values(evidence).flatMap((one) => (one.page === page ? one.quote : []))),
  ];
  const quoted = all.filter(({ page }) => quotesOn(page).length > 0);
  const cut = (text: string, quotes: string[], length: number) => {
    if (text.length <= length) return text;
    const head = text.slice(0, Math.max(0, length - quotes.join("\n…\n").length - 3));
    return [head, ...quotes.filter((quote) => !head.includes(quote))]
      .join("\n…\n")
      .slice(0, length)
      .toWellFormed();
  };
  const kept = quoted.map(({ page, text }) => ({
    page,
    text: cut(text, quotesOn(page), Math.floor(MAX_HELD_LENGTH / quoted.length)),
  }));
  let room = MAX_HELD_LENGTH - kept.reduce((sum, { text }) => sum + text.length, 0);
  for (const { page, text } of all.filter((one) => !quoted.includes(one))) {
    if (room <= 0) break;
    kept.push({ page, text: cut(text, [], room) });
    room -= text.length;
  }
  return kept.sort((left, right) => left.page - right.page);
}
