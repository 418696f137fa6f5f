import { z } from "zod";
import { cut, decodeValue, MAX_RESULT_LENGTH, MAX_TEXT_LENGTH, type Outcome } from "../protocol.js";
import { TOO_LARGE } from "./failures.js";

const text = z.string().transform((whole) => cut(whole, MAX_TEXT_LENGTH));

// A harness shares its interpreter with the code, so what it sends is checked like any other input.
export const thrownSchema = z.object({
  classes: z.array(text).max(100),
  message: text,
  line: z.int().optional(),
  isMistake: z.boolean(),
});

const valueSchema = z.string().transform((json): Outcome => {
  return json.length > MAX_RESULT_LENGTH ? TOO_LARGE : { result: { value: decodeValue(JSON.parse(json)) } };
});

export const outcomeSchema = z.union([
  z
    .object({ value: valueSchema, output: text })
    .transform(({ value, output }): Outcome => ({ ...value, output })),
  z.object({ thrown: thrownSchema, output: text }),
]);
