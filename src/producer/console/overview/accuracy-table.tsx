import { MARKS_KEPT_DAYS } from "../../../shared/run/mark.js";
import type { Accuracy } from "../../../shared/run/stats.js";
import { linkTo } from "../address.js";
import { Meter } from "../components/display.js";
import { formatNumber, formatPercent } from "../format.js";

/** As in the alert `ErrandAccuracyIsLow`. */
const LOW_SHARE = 0.8;
const ENOUGH_MARKS = 20;

const shareOf = ({ right, wrong }: Accuracy) => right / (right + wrong);

/** How people marked each tool's runs, worst first. */
export function AccuracyTable({ accuracy }: { accuracy: Accuracy[] }) {
  const rows = accuracy
    .filter(({ right, wrong }) => right + wrong > 0)
    .sort((left, right) => shareOf(left) - shareOf(right) || left.tool.localeCompare(right.tool));
  return (
    <section class="card scroll accuracy" aria-label="Measured accuracy">
      <header>
        <h2>Measured accuracy</h2>
        <p class="muted small">
          {rows.length > 0
            ? `From the runs that people marked in the last ${MARKS_KEPT_DAYS} days, by their first call.`
            : "Mark finished runs right or wrong on their pages, and each tool's accuracy appears here."}
        </p>
      </header>
      {rows.length > 0 && (
        <table class="listing tools">
          <thead>
            <tr>
              <th>Tool</th>
              <th class="number">Right</th>
              <th class="number">Wrong</th>
              <th class="number">Accuracy</th>
            </tr>
          </thead>
          <tbody>
            {rows.map((row) => (
              <AccuracyRow key={row.tool} {...row} />
            ))}
          </tbody>
        </table>
      )}
    </section>
  );
}

function AccuracyRow(row: Accuracy) {
  const { tool, right, wrong } = row;
  const share = shareOf(row);
  const tone = right + wrong < ENOUGH_MARKS ? "neutral" : share < LOW_SHARE ? "bad" : "good";
  // The tools that callers define are counted together, under a name in brackets.
  const marked = linkTo("runs", { tool: tool.startsWith("(") ? undefined : tool, mark: "any" });
  return (
    <tr>
      <td class="lead">
        <div class="titled">
          <a class="clip row-link mono" href={marked}>
            {tool}
          </a>
          {tone === "neutral" && <span class="muted small">few marks</span>}
        </div>
      </td>
      <td class="number">{formatNumber(right)}</td>
      <td class="number">{formatNumber(wrong)}</td>
      <td class={tone === "bad" ? "number bad toned" : "number"}>
        <Meter share={share} tone={tone} />
        <span class="figure">{formatPercent(share)}</span>
      </td>
    </tr>
  );
}
