import type { Run } from "../../../shared/run.js";
import { linkTo } from "../address.js";
import { Ago } from "../components/ago.js";
import { StatusBadge } from "../components/display.js";
import { formatDuration, millisecondsBetween } from "../format.js";
import { titleOf, toolsOf } from "./labels.js";

export function RunTable({ runs }: { runs: Run[] }) {
  return (
    <div class="card scroll">
      <table class="listing">
        <thead>
          <tr>
            <th>Request</th>
            <th>Status</th>
            <th class="wide-only">Tool</th>
            <th class="wide-only number">Took</th>
            <th class="wide-only number">Created</th>
          </tr>
        </thead>
        <tbody>
          {runs.map((run) => (
            <tr key={run.id}>
              <td class="lead">
                <a class="clip row-link" href={linkTo(`runs/${run.id}`)}>
                  {titleOf(run)}
                </a>
                {run.waiting?.code === "no_worker" && (
                  <span class="clip warn toned small">No worker is alive for it</span>
                )}
              </td>
              <td>
                <StatusBadge status={run.status} />
              </td>
              <td class="wide-only mono muted">{toolsOf(run) ?? "–"}</td>
              <td class="wide-only number muted">
                {run.finishedAt ? formatDuration(millisecondsBetween(run.createdAt, run.finishedAt)) : "–"}
              </td>
              <td class="wide-only number muted">
                <Ago time={run.createdAt} />
              </td>
            </tr>
          ))}
        </tbody>
      </table>
    </div>
  );
}
