import { abilities } from "./abilities.js";
import { deliveries } from "./deliveries.js";
import { finishing } from "./finishing.js";
import { history } from "./history.js";
import { labels } from "./labels.js";
import { life } from "./life.js";
import { line } from "./line.js";
import { record } from "./record.js";
import { retention } from "./retention.js";
import { sessions } from "./sessions.js";
import { timers } from "./timers.js";
import { toolLimits } from "./tool-limits.js";

/**
 * The functions that every script starts with. KEYS[1] is the hash tag, and all times are Redis's own, so
 * that the clocks of producers and workers do not matter. ../../README.md lists the keys.
 */
export const library =
  record +
  history +
  labels +
  retention +
  deliveries +
  finishing +
  abilities +
  line +
  toolLimits +
  sessions +
  life +
  timers;
