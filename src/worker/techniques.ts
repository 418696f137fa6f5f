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
  "second-tries",
] as const;
export type Technique = (typeof TECHNIQUES)[number];
