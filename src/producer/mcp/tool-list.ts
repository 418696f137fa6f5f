import { z } from "zod";
import { ErrandError } from "../../shared/errors.js";
import { type ToolInfo, toolInfoSchema } from "../../shared/run/worker-info.js";
import { shorten, shortenText } from "./shorten.js";

const MAX_CHARS = 24_000;
const MAX_DESCRIPTION_CHARS = 300;

export const toolListSchema = z.looseObject({
  tools: z.array(
    toolInfoSchema
      .pick({ name: true, description: true, effect: true, needsApproval: true })
      .extend({ inputSchema: z.unknown().optional() })
      .loose(),
  ),
  agents: z.array(z.string()),
  note: z.string().optional(),
});

/** The tools whose names contain `search`, with their schemas as long as all of those fit. */
export function toolListOf(all: ToolInfo[], agents: string[], search = ""): z.infer<typeof toolListSchema> {
  const exact = all.filter(({ name }) => name === search);
  const found =
    exact.length > 0 ? exact : all.filter(({ name }) => name.toLowerCase().includes(search.toLowerCase()));
  if (found.length === 0 && search !== "")
    throw new ErrandError(
      "not_found",
      `No tool has ${JSON.stringify(search)} in its name. Leave out "name" to list them.`,
    );

  const brief = found.map(({ name, description, effect, needsApproval }) => ({
    name,
    description: shortenText(description, MAX_DESCRIPTION_CHARS),
    effect,
    needsApproval,
  }));
  const whole = brief.map((tool, index) => ({
    ...tool,
    inputSchema: shorten(found[index]?.inputSchema, MAX_CHARS),
  }));
  if (whole.length === 1 || JSON.stringify(whole).length <= MAX_CHARS) return { tools: whole, agents };

  let room = MAX_CHARS;
  const tools = brief.filter((tool) => {
    room -= JSON.stringify(tool).length + 1;
    return room >= 0;
  });
  const note = `These are ${tools.length} of ${found.length} tools, without their schemas. Give "name" for fewer.`;
  return { tools, agents, note };
}
