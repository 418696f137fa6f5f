import { answerParent } from "../probes/probe.js";

await answerParent(async () => {
  const { openRuntime } = await import("../../worker/model/llama/runtime.js");
  return (await openRuntime({ sequences: 1, warn() {} })).surveyGpus();
});
