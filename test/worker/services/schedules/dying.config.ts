// A worker that dies when it has stored a tick's run, and is about to finish the job.
import { createRequire } from "node:module";
import config from "../../../support/ledger.config.js";

const { Job } = createRequire(import.meta.url)("bullmq");
const { moveToCompleted } = Job.prototype;
Job.prototype.moveToCompleted = function (...args: unknown[]) {
  if (this.repeatJobKey) process.kill(process.pid, "SIGKILL");
  return moveToCompleted.apply(this, args);
};

export default config;
