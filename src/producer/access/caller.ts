import { z } from "zod";

export const roleSchema = z.enum(["submit", "review", "admin"]);
export type Role = z.infer<typeof roleSchema>;

export const callerSchema = z
  .object({
    name: z.string().optional().describe("The name of the key. Absent where the API needs none."),
    role: roleSchema,
    tenant: z.string().optional().describe("The only tenant that the caller sees. Absent for all of them."),
  })
  .meta({ id: "Caller" });
export type Caller = z.infer<typeof callerSchema>;

const RULES = {
  /** Runs, their events and data, dead letters and tools. */
  read: () => true,
  /** Enqueue and cancel. */
  submit: ({ role }) => role !== "review",
  review: ({ role }) => role !== "submit",
  /** Replay, purge and delete. */
  administer: ({ role }) => role === "admin",
  /** Workers and statistics, which tell of every tenant. */
  seeFleet: ({ role, tenant }) => role === "admin" && tenant === undefined,
} satisfies Record<string, (caller: Caller) => boolean>;

export type Permission = keyof typeof RULES;

export function may(caller: Caller, permission: Permission): boolean {
  return RULES[permission](caller);
}
