import type { JsonSchema } from "../../shared/json-schema/json-schema.js";
import { NO_TOOL } from "../../shared/run/step.js";
import type { Example } from "../toolkit/tool.js";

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
export const CONDUCT = {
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
