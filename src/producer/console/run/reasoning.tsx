import type { Call } from "../../../shared/run/step.js";

export function Reasoning({ call: { reasoning } }: { call: Call }) {
  return reasoning ? (
    <blockquote class="prose muted" title="The model's reasoning">
      {reasoning}
    </blockquote>
  ) : null;
}
