import { z } from "zod";
import { LANGUAGES } from "./protocol.js";

const MAX_TESTS = 100;

const source = z
  .string()
  .refine((text) => text.trim() !== "", "must not be empty")
  .meta({ contentMediaType: "text/plain" });

const testSchema = z.union(
  [
    z.strictObject({ call: source, expect: z.json() }),
    z.strictObject({ call: source, throws: z.union([z.string().min(1), z.literal(true)]) }),
  ],
  { error: 'expected {call, expect}, or {call, throws} with the name of an error, such as "ValueError"' },
);

export const inputSchema = z.strictObject({
  language: z.enum(LANGUAGES),
  purpose: z.string().optional(),
  code: source,
  dependencies: z.array(z.string().min(1).max(100)).max(50).optional(),
  tests: z.array(testSchema).max(MAX_TESTS),
});

export type Test = z.output<typeof testSchema>;
export type Input = z.output<typeof inputSchema>;
