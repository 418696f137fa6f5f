export const plan = (steps: object[], onFailure?: string) => ({
  call: { tool: "planner", input: { goal: "the goal", steps, onFailure } },
});
