import { cluesIn } from "../../../src/worker/routing/clues.js";
import { type Profile, profileOf } from "../../../src/worker/routing/profile.js";
import { waysToFill, weightNamesOf } from "../../../src/worker/routing/value-bias/values.js";
import { inlineTool } from "../../../src/worker/toolkit/inline-tool.js";
import type { Tool } from "../../../src/worker/toolkit/tool.js";
import { acceptableValues, type BfclCase, scoreBfcl } from "../sets/bfcl.js";
import type { ToolDefinition } from "../sets/case.js";
import type { SnipsCase } from "../sets/snips.js";

/** One way to fill a field: a candidate value, some other value, or none. */
export interface Way {
  features: string[];
  words: bigint;
  isRight: boolean;
}

/** A request, as the ways to fill each field of its tool. */
export type Sample = Way[][];

interface Label {
  isRight(value: unknown): boolean;
  mayBeAbsent: boolean;
  mayBePresent: boolean;
}

function sampleOf(profile: Profile, query: string, labelOf: (field: string) => Label): Sample {
  return waysToFill(profile, cluesIn(query, [profile])).map(({ slot, scope, values, other, absent }) => {
    const { isRight, mayBeAbsent, mayBePresent } = labelOf(slot.field.name);
    const ways = values.map(({ features, words, value }) => ({
      features,
      words,
      isRight: isRight(value),
    }));
    if (!slot.field.required) ways.push({ features: absent, words: 0n, isRight: mayBeAbsent });
    const needsOther = !ways.some((way) => way.isRight);
    ways.push({ features: other, words: 0n, isRight: needsOther && (mayBePresent || slot.field.required) });
    return ways.map((way) => ({
      ...way,
      features: way.features.flatMap((feature) => weightNamesOf(feature, scope)),
    }));
  });
}

const profileFor = (definition: ToolDefinition) => profileOf(inlineTool(definition) as Tool);

export function bfclSamples(cases: readonly BfclCase[]): Sample[] {
  return cases.flatMap(({ query, tools, gold: [gold] }) => {
    const definition = tools.find(({ name }) => name === gold?.tool);
    if (!gold || !definition) return [];
    const labelOf = (field: string): Label => {
      const values = Object.hasOwn(gold.parameters, field) ? acceptableValues(gold.parameters[field]) : [""];
      const alone = { gold: [{ tool: gold.tool, parameters: { [field]: values } }] };
      return {
        isRight: (value) => scoreBfcl(alone, { tool: gold.tool, input: { [field]: value } }),
        mayBeAbsent: values.includes(""),
        mayBePresent: values.some((value) => value !== ""),
      };
    };
    return [sampleOf(profileFor(definition), query, labelOf)];
  });
}

/** Each request with only the first `examples` of its tool's examples. */
export function snipsSamples(cases: readonly SnipsCase[], examples: number): Sample[] {
  const profiles = new Map(
    cases[0]?.tools.map((tool) => [
      tool.name,
      profileFor({ ...tool, examples: tool.examples?.slice(0, examples) ?? [] }),
    ]),
  );
  return cases.flatMap(({ query, gold }) => {
    const labelOf = (field: string): Label => {
      const values = gold.slots.flatMap(([name, text]) => (name === field ? text.toLowerCase() : []));
      return {
        isRight: (value) => values.includes(String(value).toLowerCase()),
        mayBeAbsent: values.length === 0,
        mayBePresent: values.length > 0,
      };
    };
    const profile = profiles.get(gold.tool);
    return profile ? [sampleOf(profile, query, labelOf)] : [];
  });
}
