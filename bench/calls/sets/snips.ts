import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { isJsonObject } from "../../../src/shared/json-schema/json-schema.js";
import { type Call, type Case, interleave, type ToolDefinition } from "./case.js";

const EXAMPLES_PER_TOOL = 10;

/** A list, because a few requests fill one slot twice. */
type Slots = [name: string, value: string][];

export interface SnipsCase extends Case {
  gold: { tool: string; slots: Slots };
}

export interface SnipsScore {
  isRouted: boolean;
  rightSlots: number;
  givenSlots: number;
  goldSlots: number;
}

interface Utterance {
  data: { text: string; entity?: string }[];
}

/** Interleaved by intent, so that the first N cases are balanced and no two neighbours share a tool. */
export function loadSnips(dataDirectory: string): SnipsCase[] {
  const folder = join(dataDirectory, "snips");
  const intents = readdirSync(folder, { withFileTypes: true })
    .filter((entry) => entry.isDirectory())
    .map((entry) => entry.name)
    .sort()
    .map((name) => {
      const file = JSON.parse(readFileSync(join(folder, name, `train_${name}.json`), "utf8"));
      return { name, requests: (file[name] as Utterance[]).map(toRequest) };
    });
  const tools = intents.map(({ name, requests }) => toTool(name, requests));
  return interleave(
    intents.map(({ name, requests }) =>
      requests
        .map(({ query, slots }, index) => ({
          id: `${name}_${index}`,
          query,
          tools,
          gold: { tool: name, slots },
        }))
        .slice(EXAMPLES_PER_TOOL),
    ),
  );
}

function toRequest({ data }: Utterance): { query: string; slots: Slots } {
  return {
    query: data
      .map((part) => part.text)
      .join("")
      .trim(),
    slots: data.flatMap(({ text, entity }): Slots => (entity ? [[entity, text.trim()]] : [])),
  };
}

function toTool(name: string, requests: ReturnType<typeof toRequest>[]): ToolDefinition {
  // By name, so that the order of the fields says nothing about the measured requests.
  const slotNames = [...new Set(requests.flatMap(({ slots }) => slots.map(([slot]) => slot)))].sort();
  return {
    name,
    description: name.replace(/(?<=.)[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`),
    parameters: {
      type: "object",
      properties: Object.fromEntries(slotNames.map((slot) => [slot, { type: "string" }])),
      additionalProperties: false,
    },
    examples: requests
      .slice(0, EXAMPLES_PER_TOOL)
      .map(({ query, slots }) => ({ query, input: Object.fromEntries(slots) })),
  };
}

/**
 * A slot is right when the tool, its name and its whole text are, whatever the case. An empty or null slot
 * counts as left out, which is the only way that a grammar without optional fields can say so.
 */
export function scoreSnips({ gold }: Pick<SnipsCase, "gold">, call: Call): SnipsScore {
  const standardise = (value: unknown) =>
    String(value ?? "")
      .trim()
      .toLowerCase();
  const given = Object.entries(isJsonObject(call.input) ? call.input : {}).filter(([, value]) =>
    standardise(value),
  );
  const isRouted = call.tool === gold.tool;
  const right = given.filter(([name, value]) =>
    gold.slots.some(([slot, text]) => slot === name && standardise(text) === standardise(value)),
  );
  return {
    isRouted,
    rightSlots: isRouted ? right.length : 0,
    givenSlots: given.length,
    goldSlots: gold.slots.length,
  };
}

/** Micro-averaged: every slot counts the same. */
export function slotF1(scores: SnipsScore[]): number {
  const right = scores.reduce((sum, score) => sum + score.rightSlots, 0);
  const all = scores.reduce((sum, score) => sum + score.givenSlots + score.goldSlots, 0);
  return all === 0 ? 0 : (2 * right) / all;
}
