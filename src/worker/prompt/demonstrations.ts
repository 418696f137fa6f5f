import type { JsonSchema } from "../grammar/json-schema.js";
import type { Example } from "../tools/tool.js";

interface Demonstration extends Example {
  tool: { name: string; description: string; parameters: JsonSchema };
}

/** Calls to made-up tools, which show a model the form of a call where a tool has no examples of its own. */
export const DEMONSTRATIONS: Demonstration[] = [
  {
    tool: {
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
    },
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
