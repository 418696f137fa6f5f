import type { z } from "zod";
import { describeIssues, ErrandError, messageOf } from "../../shared/errors.js";
import type { ToolDefinition } from "../../shared/tool-definition.js";
import type { JsonSchema } from "../grammar/json-schema.js";
import { fromJsonSchema } from "../tools/from-json-schema.js";
import { checkInTime } from "./check-in-time.js";
import { wrapSchema } from "./wrap-schema.js";

const FIELD = "value";

/** What a request asks of its run's output. */
export class OutputSchema {
  readonly #checked: z.ZodType;
  /** A tool's input is an object, so any other output is a field of one. */
  readonly #isWrapped: boolean;

  /** Throws `invalid_schema`. */
  constructor(private readonly schema: JsonSchema) {
    try {
      this.#checked = fromJsonSchema(schema);
    } catch (cause) {
      const message = `The request's "output" cannot be used. ${messageOf(cause)}`;
      throw new ErrandError("invalid_schema", message, { cause });
    }
    this.#isWrapped = schema.type !== "object";
  }

  /** The tool that the model calls to write the output itself. */
  get definition(): ToolDefinition {
    const { schema } = this;
    const { description } = schema;
    return {
      name: "output",
      description: typeof description === "string" ? description : "Give what the request asks for",
      parameters: this.#isWrapped ? wrapSchema(schema, FIELD) : schema,
    };
  }

  /** The output that a call to that tool stands for. */
  valueIn(input: Record<string, unknown>): unknown {
    return this.#isWrapped ? input[FIELD] : input;
  }

  /** What is wrong with a value, if anything. */
  problemWith(value: unknown): string | undefined {
    const { error } = checkInTime("the output", () => this.#checked.safeParse(value));
    return error && describeIssues(error);
  }
}
