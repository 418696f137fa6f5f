import type { Stats } from "../../../shared/run/stats.js";
import { linkTo } from "../address.js";
import type { Tone } from "../components/display.js";
import { formatCount, formatDuration, formatNumber, formatPercent } from "../format.js";

const total = <Name extends string>(items: Record<Name, number>[], name: Name) =>
  items.reduce((sum, item) => sum + item[name], 0);

export function Tiles({ stats: { tools, pools, counts }, minutes }: { stats: Stats; minutes: number }) {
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
