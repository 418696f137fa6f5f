/** `free-values` is that they get none of a tiny model's value biases. */
export const FOR_CAPABLE_MODELS = ["second-tries", "demonstrations", "ranking-bonus", "free-values"] as const;

/** What errand does for speed and accuracy that a model server does not. The benchmark turns each off in turn. */
export const TECHNIQUES = [
  "forced-text",
  "drafts",
  "shared-batches",
  "prefix-reuse",
  "prefix-affinity",
  "caches",
  "ranking",
  "examples",
  "leanings",
  ...FOR_CAPABLE_MODELS,
] as const;
export type Technique = (typeof TECHNIQUES)[number];
