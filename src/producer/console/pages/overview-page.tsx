import { useState } from "preact/hooks";
import type { HistoryStats, Stats } from "../../../shared/run/stats.js";
import { type Address, linkTo } from "../address.js";
import type { Tone } from "../components/display.js";
import { Notice } from "../components/notice.js";
import { Empty, PageHeader, Pending } from "../components/page.js";
import { formatCount, formatDuration, formatNumber, formatPercent } from "../format.js";
import { usePoll } from "../hooks.js";
import { AccuracyTable } from "../overview/accuracy-table.js";
import { Chart, MEASURES } from "../overview/chart.js";
import { paletteFor, rateTools, ToolTable } from "../overview/tool-table.js";

const SPANS_IN_MINUTES = [5, 15, 60];

/** A run normally gets there within a second. */
const HISTORY_BEHIND_MS = 30_000;

const total = <Name extends string>(items: Record<Name, number>[], name: Name) =>
  items.reduce((sum, item) => sum + item[name], 0);

export function OverviewPage({ query }: Address) {
  const minutes = SPANS_IN_MINUTES.find((span) => String(span) === query.minutes) ?? 15;
  const { data: stats, problem } = usePoll<Stats>(`v1/stats?minutes=${minutes}`);
  return (
    <>
      <PageHeader title="Overview" description={`The whole fleet over the last ${minutes} minutes.`}>
        <nav class="segments" aria-label="Time span">
          {SPANS_IN_MINUTES.map((span) => (
            <a
              key={span}
              href={linkTo("overview", { minutes: String(span) })}
              aria-current={span === minutes}
            >
              {span} min
            </a>
          ))}
        </nav>
      </PageHeader>
      {stats ? <Fleet stats={stats} minutes={minutes} /> : <Pending problem={problem} />}
    </>
  );
}

function Fleet({ stats, minutes }: { stats: Stats; minutes: number }) {
  const [highlighted, highlight] = useState<string>();
  const tools = rateTools(stats.tools);
  const palette = paletteFor(tools);
  const unserved = stats.pools.filter(({ workers, ready }) => workers === 0 && ready > 0);
  return (
    <>
      {unserved.map(({ name, ready }) => (
        <Notice key={name} tone="warn" title={`No worker serves the pool ${name}`}>
          It has {formatCount(ready, "run")} in line. Start one with <code>errand worker --pool {name}</code>.
        </Notice>
      ))}
      {tools
        .filter(({ isBreakerOpen }) => isBreakerOpen)
        .map(({ name }) => (
          <Notice key={name} tone="bad" title={`The breaker of ${name} is open`}>
            Its runs wait, and spend no attempt, until a trial call succeeds.{" "}
            <a href={linkTo("runs", { tool: name })}>See its runs.</a>
          </Notice>
        ))}
      {stats.history && <HistoryNotice {...stats.history} />}
      <Tiles stats={stats} minutes={minutes} />
      {tools.some(({ calls }) => calls > 0) ? (
        <div class="charts">
          {MEASURES.map((measure) => (
            <Chart
              key={measure.title}
              measure={measure}
              stats={stats}
              palette={palette}
              highlighted={highlighted}
            />
          ))}
        </div>
      ) : (
        <Empty
          icon="chart"
          title={`No calls in the last ${minutes} minutes`}
          command={'errand ask "your question"'}
        >
          Throughput, success rate and latency by tool appear here with the first call.
        </Empty>
      )}
      {tools.length > 0 && <ToolTable tools={tools} palette={palette} onHighlight={highlight} />}
      <AccuracyTable accuracy={stats.accuracy} />
    </>
  );
}

function HistoryNotice({ backlog, maxBacklog, oldestMs }: HistoryStats) {
  if (oldestMs < HISTORY_BEHIND_MS && backlog < maxBacklog / 2) return null;
  const isFull = backlog >= maxBacklog;
  return (
    <Notice tone={isFull ? "bad" : "warn"} title="The history is behind">
      It lacks {formatCount(backlog, "finished run")}, and the first has waited {formatDuration(oldestMs)}.{" "}
      {isFull
        ? "New runs are refused until it catches up."
        : `At ${formatNumber(maxBacklog)}, new runs are refused.`}{" "}
      Find out why with <code>errand history show</code>.
    </Notice>
  );
}

function Tiles({ stats: { tools, pools, counts }, minutes }: { stats: Stats; minutes: number }) {
  const [calls, failures] = [total(tools, "calls"), total(tools, "failures")];
  const [ready, workers] = [total(pools, "ready"), total(pools, "workers")];
  const oldestMs = Math.max(0, ...pools.map((pool) => pool.oldestMs));
  return (
    <div class="card tiles">
      <Tile
        label="Calls"
        value={formatNumber(calls)}
        note={`${formatNumber(calls / minutes)} a minute`}
        href={linkTo("runs")}
      />
      <Tile
        label="Success rate"
        value={calls > 0 ? formatPercent(1 - failures / calls) : "–"}
        note={formatCount(failures, "failed call")}
        href={linkTo("runs", { status: "failed" })}
      />
      <Tile
        label="In line"
        value={formatNumber(ready)}
        note={ready > 0 ? `oldest ${formatDuration(oldestMs)}` : "no backlog"}
        href={linkTo("runs", { status: "queued" })}
      />
      <Tile
        label="Workers"
        value={formatNumber(workers)}
        note={`holding ${formatCount(counts.running, "run")}`}
        href={linkTo("workers")}
      />
      <Tile
        label="Needs review"
        value={formatNumber(counts.needs_review)}
        note="on hold"
        tone={counts.needs_review > 0 ? "warn" : undefined}
        href={linkTo("review")}
      />
      <Tile
        label="Dead letters"
        value={formatNumber(counts.failed)}
        note="to replay"
        tone={counts.failed > 0 ? "bad" : undefined}
        href={linkTo("dead-letters")}
      />
    </div>
  );
}

interface TileProps {
  label: string;
  value: string;
  note: string;
  tone?: Tone;
  href: string;
}

function Tile({ label, value, note, tone, href }: TileProps) {
  return (
    <a href={href}>
      <span class="muted">{label}</span>
      <strong class={tone && `${tone} toned`}>{value}</strong>
      <span class="muted small">{note}</span>
    </a>
  );
}
