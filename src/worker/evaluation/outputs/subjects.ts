// The two kinds of output that are measured field by field: an extractor's, and one that the model writes.
import { readFile, stat } from "node:fs/promises";
import { basename, resolve } from "node:path";
import { ErrandError, type Failure, messageOf } from "../../../shared/errors.js";
import { isJsonObject, type JsonSchema, propertiesOf } from "../../../shared/json-schema/json-schema.js";
import { EXTRACTOR, extractedSchema } from "../../../shared/run/extracted.js";
import type { CheckedRequest } from "../../../shared/run/request.js";
import { BadLines, warnOfRepeats } from "../cases.js";
import type { Subject, Trial } from "../evaluate.js";
import { NOT_READ_ONLY, type Rehearsal, settingsFor } from "../rehearse.js";
import { Comparer, type Verdict } from "./compare.js";
import { type LabelledRow, parsed, readLabelledTable, type TableSource } from "./labelled-table.js";
import { fieldsOf } from "./place.js";

interface Outcome {
  output?: unknown;
  error?: Failure | undefined;
  confidence?: number | undefined;
  /** It goes to a person, or fails, whatever its confidence. */
  isHeld: boolean;
}

export interface JudgedOutput extends Outcome {
  line: number;
  /** The file's name, the text or the query. */
  input: string;
  context?: unknown;
  /** The row's own. */
  variables?: unknown;
  label: Record<string, unknown>;
  /** Empty where there is an error. */
  fields: Record<string, Verdict>;
  isRight: boolean;
  durationMs: number;
}

interface Method {
  inputOf(row: LabelledRow): string;
  /** What is wrong with a row's input, if anything. */
  check(row: LabelledRow): Promise<string | undefined>;
  requestFor(row: LabelledRow): ReturnType<Trial<unknown>["request"]>;
  outcomeOf(rehearsal: Rehearsal): Outcome;
}

/** The column of an output that is no object. */
const WHOLE = "output";

/** The worker must have the extractor. A `file` counts from `folder`. */
export function extractions(source: TableSource, schema: JsonSchema, folder: string): Subject<JudgedOutput> {
  const pathOf = (file: unknown) => resolve(folder, String(file));
  const method: Method = {
    inputOf: ({ inputs: { file, text } }) => String(file ?? text),
    async check({ inputs: { file } }) {
      if (file === undefined) return undefined;
      const problem = await stat(pathOf(file)).then(
        (stats) => (stats.isFile() ? undefined : "is not a file"),
        (error) => (error.code === "ENOENT" ? "does not exist" : `cannot be read (${messageOf(error)})`),
      );
      return problem && `${pathOf(file)} ${problem}. --folder says where the files are`;
    },
    async requestFor({ inputs: { file, text } }) {
      const attachment =
        file === undefined
          ? { name: "text.txt", text: String(text) }
          : { name: basename(String(file)), data: await readFile(pathOf(file), "base64") };
      return {
        call: { tool: EXTRACTOR, input: { schema } },
        attachments: [attachment],
        onLowConfidence: "warn",
      };
    },
    outcomeOf({ first, error }) {
      if (error) return { error, isHeld: true };
      const { output, confidence, status } = extractedSchema.parse(first?.result?.data);
      // No confidence was too low for this run.
      return { output, confidence: confidence ?? undefined, isHeld: status !== "accepted" };
    },
  };
  return {
    isWholeRun: true,
    async prepare() {
      const rows = await readLabelledTable(source, {
        inputs: ["file", "text"],
        optional: [],
        fields: fieldsOf(schema),
      });
      return trialsOf(
        rows,
        new Comparer(
          schema,
          schema,
          rows.map(({ label }) => label),
        ),
        method,
        source,
      );
    },
  };
}

/** `shared` names an agent, an output's schema or both. A row may add a `context`, and `variables` for the agent. */
export function writtenOutputs(
  source: TableSource,
  shared: Pick<CheckedRequest, "agent" | "output" | "variables" | "maxSteps">,
): Subject<JudgedOutput> {
  const requestFor = ({ inputs: { query, context, variables } }: LabelledRow) => ({
    ...shared,
    query: String(query),
    context,
    variables: shared.agent === undefined ? undefined : { ...shared.variables, ...Object(parsed(variables)) },
  });
  return {
    isWholeRun: true,
    async prepare(equipment) {
      const agent = equipment.agents.get(shared.agent ?? "");
      // An agent's variables may come with the rows, so they cannot be checked yet.
      const output =
        agent && !shared.output
          ? agent.output
          : (await settingsFor({ ...shared, agent: agent ? undefined : shared.agent }, equipment)).output;
      if (!output)
        throw new ErrandError(
          "invalid_config",
          `The agent ${shared.agent} has no output to judge. Give it an "output", or pass --output FILE.`,
        );
      const root = output.tool.jsonSchema;
      const [inner] = Object.values(propertiesOf(root));
      const part = output.isWrapped ? inner : root;
      const fields = fieldsOf(root, part);
      const isWhole = fields.length === 0;
      const columns = {
        inputs: ["query"],
        optional: ["context", "variables"],
        fields: isWhole ? [WHOLE] : fields,
      };
      const rows = await readLabelledTable(source, columns);
      const top = isWhole ? { type: "object", properties: { [WHOLE]: part } } : part;
      const method: Method = {
        inputOf: ({ inputs }) => String(inputs.query),
        async check(row) {
          const { variables = {} } = row.inputs;
          if (!isJsonObject(parsed(variables))) return '"variables" must be a JSON object';
          return settingsFor(requestFor(row), equipment).then(
            () => undefined,
            (error) => messageOf(error).replace(/^The request is not valid: |\.$/g, ""),
          );
        },
        requestFor,
        outcomeOf: ({ output: value, error, confidence }) => ({
          ...(error ? { error } : { output: isWhole ? { [WHOLE]: value } : value }),
          confidence,
          // A worker would go on past that tool, and might accept whatever came of it.
          isHeld: error !== undefined && error.code !== NOT_READ_ONLY,
        }),
      };
      return trialsOf(
        rows,
        new Comparer(
          root,
          top,
          rows.map(({ label }) => label),
        ),
        method,
        source,
      );
    },
  };
}

/** Throws with every row that cannot be used. */
async function trialsOf(
  rows: LabelledRow[],
  comparer: Comparer,
  method: Method,
  { file, signal, warn }: TableSource,
): Promise<Trial<JudgedOutput>[]> {
  const problems = [];
  for (const row of rows) {
    signal.throwIfAborted();
    const messages = [(await method.check(row)) ?? [], comparer.problemsOf(row.label)].flat();
    problems.push(...messages.map((message) => ({ line: row.line, message })));
  }
  if (problems.length > 0) throw new BadLines(file, problems);
  warnOfRepeats(rows, ({ inputs }) => inputs, warn);

  return rows.map((row) => {
    const { line, label, inputs } = row;
    const given = {
      input: method.inputOf(row),
      context: inputs.context,
      variables: parsed(inputs.variables),
    };
    return {
      line,
      given,
      hasLabel(earlier) {
        const shared = Object.entries(comparer.compare(label, earlier)).filter(([field]) =>
          Object.hasOwn(earlier, field),
        );
        return shared.length > 0 && shared.every(([, verdict]) => verdict === "right");
      },
      request: () => method.requestFor(row),
      judge(rehearsal) {
        const outcome = method.outcomeOf(rehearsal);
        const fields = outcome.error ? {} : comparer.compare(label, outcome.output);
        const isRight = !outcome.error && Object.values(fields).every((verdict) => verdict === "right");
        return { line, ...given, label, ...outcome, fields, isRight, durationMs: rehearsal.durationMs };
      },
    };
  });
}
