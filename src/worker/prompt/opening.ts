import { formsOf } from "../../shared/json-schema/flatten.js";
import { type JsonSchema, propertiesOf } from "../../shared/json-schema/json-schema.js";
import { NO_TOOL } from "../../shared/run/step.js";
import type { Message, Prompt } from "../model/model.js";
import type { Aim, CallFormat } from "../toolkit/call-format.js";
import { describeInput } from "../toolkit/signature.js";
import type { Example } from "../toolkit/tool.js";

const EXAMPLE_OF_NONE = { query: "Lovely day, isn't it?", input: {} };

/** What a prompt shows of a tool. */
export interface ShownTool {
  tool: Listed;
  schema: JsonSchema;
  instructions: string | undefined;
  /** Its own, then those learned from reviews. */
  examples: Example[];
  /** How many of them, from the first, every request for the tool is shown. */
  standing: number;
}

export interface OpeningParts {
  format: CallFormat;
  aim: Aim;
  isCapable: boolean;
  system: Message;
  /** The tools that are listed whatever the request, and those listed for this one alone. */
  catalogue: readonly ShownTool[];
  rivals: readonly ShownTool[];
  /** The tool whose fields are shown. Absent when "none" leads. */
  leader: ShownTool | undefined;
  /** Examples chosen for this request. Without the list, no example of any kind is shown. */
  nearest: readonly Example[] | undefined;
  /** Whether other requests are likely to come with this leader, so that its part is worth keeping. */
  recurs: boolean;
}

/** All that comes before the request. What more requests share comes earlier, so that it is evaluated once. */
export function writeOpening({
  format,
  aim,
  isCapable,
  system,
  catalogue,
  rivals,
  leader,
  nearest,
  recurs,
}: OpeningParts): Pick<Prompt, "prefix" | "examples"> {
  const shown = leader && { ...leader, name: leader.tool.name };
  const card =
    catalogue.length > 0
      ? [
          cardOf(
            catalogue.map(({ tool }) => tool),
            shown,
          ),
        ]
      : [];
  const others: Message[] =
    rivals.length > 0
      ? [
          {
            role: "user",
            content: listOf(
              leader ? "Other tools" : "Tools",
              rivals.map(({ tool }) => tool),
            ),
          },
        ]
      : [];
  if (!nearest) return { prefix: [system], examples: [...card, ...others] };

  const turnsOf = (tool: string, { query, input }: Example): Message[] => [
    { role: "user", content: query },
    { role: "assistant", content: format.write({ tool, input }) },
  ];
  const turns = (examples: readonly Example[]) =>
    leader
      ? examples.flatMap(({ query, input }) =>
          turnsOf(leader.tool.name, { query, input: inSchemaOrder(input, leader) }),
        )
      : [];
  const forms = () =>
    (leader?.standing === 0 ? DEMONSTRATIONS : []).flatMap(({ tool, ...example }) => [
      cardOf([tool], { name: tool.name, schema: tool.parameters }),
      ...turnsOf(tool.name, example),
    ]);
  const common = [system, ...(isCapable ? conductOf(format, aim) : forms())];
  const naming = () =>
    catalogue.flatMap(({ tool, examples: [first] }) =>
      first ? turnsOf(tool.name, { ...first, input: {} }) : [],
    );
  const withoutLeader = isCapable ? naming() : turnsOf(NO_TOOL, EXAMPLE_OF_NONE);
  const own = [...card, ...(leader ? turns(leader.examples.slice(0, leader.standing)) : withoutLeader)];
  const chosen = [...turns(nearest), ...others];
  return recurs
    ? { prefix: [...common, ...own], examples: chosen }
    : { prefix: common, examples: [...own, ...chosen] };
}

function conductOf(format: CallFormat, aim: Aim): Message[] {
  if (aim === "output") return [];
  const { tool, turns } = CONDUCT;
  const shown = turns.filter(({ calls }) => (format.joinsCalls && aim !== "step") || calls.length === 1);
  return [
    cardOf([tool], { name: tool.name, schema: tool.parameters }),
    ...shown.flatMap(({ query, calls }): Message[] => [
      { role: "user", content: query },
      { role: "assistant", content: calls.map(format.write).join("\n") },
    ]),
  ];
}

type Listed = { name: string; description: string };

function listOf(heading: string, tools: readonly Listed[]): string {
  return [`${heading}:`, ...tools.map(({ name, description }) => `- ${name}: ${description}`)].join("\n");
}

function cardOf(
  tools: readonly Listed[],
  leader: { name: string; schema: JsonSchema; instructions?: string | undefined } | undefined,
): Message {
  const [only] = tools.length === 1 ? tools : [];
  const lines = only ? [`Tool ${only.name}: ${only.description}`] : [listOf("Tools", tools)];
  if (leader && !only) lines.push("", `Input of ${leader.name}:`);
  const purpose = tools.find(({ name }) => name === leader?.name)?.description ?? "";
  if (leader) lines.push(describeInput(leader.schema, purpose));
  if (leader?.instructions) lines.push("", leader.instructions);
  return { role: "user", content: lines.join("\n") };
}

/** The grammar admits one order of fields, so an example in another would teach what it forbids. */
function inSchemaOrder(input: Record<string, unknown>, { schema }: ShownTool): Record<string, unknown> {
  const orders = formsOf(schema).map((form) => Object.keys(propertiesOf(form)));
  const order = orders.find((names) => Object.keys(input).every((name) => names.includes(name))) ?? [];
  return Object.fromEntries(
    Object.entries(input).sort(([left], [right]) => order.indexOf(left) - order.indexOf(right)),
  );
}

interface Demonstration extends Example {
  tool: { name: string; description: string; parameters: JsonSchema };
}

const RENT_VAN = {
  name: "rent_van",
  description: "Reserve a van at a depot.",
  parameters: {
    type: "object",
    properties: {
      depot: { type: "string", description: "The town of the depot." },
      days: { type: "integer", description: "For how many days." },
      size: { enum: ["small", "large"] },
      insured: { type: "boolean", description: "Whether to add insurance." },
    },
    required: ["depot", "days"],
  },
};

const van = (depot: string, days: number) => ({ tool: RENT_VAN.name, input: { depot, days } });

/** Shows a capable model when to call, when to decline, and when to call twice. */
const CONDUCT = {
  tool: RENT_VAN,
  turns: [
    { query: "I need a van for three days in Port Talbot.", calls: [van("Port Talbot", 3)] },
    { query: "What does a van cost in Leeds?", calls: [{ tool: NO_TOOL, input: {} }] },
    { query: "Reserve one in Ayr for 2 days and one in Hull for 5.", calls: [van("Ayr", 2), van("Hull", 5)] },
  ],
};

/** Calls to made-up tools, which show a tiny model the form of a call where a tool has no examples of its own. */
export const DEMONSTRATIONS: Demonstration[] = [
  {
    tool: RENT_VAN,
    query: "I need a large van for three days in Port Talbot.",
    input: { depot: "Port Talbot", days: 3, size: "large" },
  },
  {
    tool: {
      name: "garden.fence_cost",
      description: "Work out what a fence costs.",
      parameters: {
        type: "object",
        properties: {
          material: { type: "string", description: "What it is made of." },
          length: { type: "number", description: "The length in meters." },
          gates: { type: "integer", description: "The number of gates." },
          color: { type: "string", description: "The color of the paint." },
        },
        required: ["material", "length", "gates"],
      },
    },
    query: "What would a cedar fence with 2 gates and a length of 41.5 meters cost?",
    input: { material: "cedar", length: 41.5, gates: 2 },
  },
  {
    tool: {
      name: "tag_photos",
      description: "Add tags to the photos of an album.",
      parameters: {
        type: "object",
        properties: {
          album: { type: "string", description: "The title of the album." },
          tags: { type: "array", items: { type: "string" }, description: "The tags to add." },
          year: { type: "integer", description: "Only photos of this year." },
        },
        required: ["album", "tags"],
      },
    },
    query: "Tag the 2017 photos in 'Lake Trip' with boats and fishing.",
    input: { album: "Lake Trip", tags: ["boats", "fishing"], year: 2017 },
  },
];
