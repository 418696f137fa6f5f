import { useEffect, useRef, useState } from "preact/hooks";
import type { Stats } from "../../../shared/run/stats.js";
import { may } from "../../access/caller.js";
import { type Address, linkTo, parseAddress } from "../address.js";
import type { Problem } from "../api.js";
import { Icon } from "../components/icon.js";
import { Notice } from "../components/notice.js";
import { Empty } from "../components/page.js";
import { formatNumber } from "../format.js";
import { useAccess, usePoll } from "../hooks.js";
import type { Detour } from "./landing.js";
import { SECTIONS, type Section } from "./sections.js";
import { toggleTheme } from "./theme.js";

const OUTAGE_TITLES: Record<string, string> = {
  unreachable: "The API is away",
  closed: "The API is stopping",
  redis_unavailable: "Redis is away",
  rate_limited: "This key has reached its rate limit",
};

interface FrameProps {
  outage: Problem | undefined;
  detour: Detour | undefined;
  onSignOut(): void;
}

export function Frame({ outage, detour, onSignOut }: FrameProps) {
  const { caller } = useAccess();
  const address = useAddress();
  const main = useRef<HTMLElement>(null);
  const sections = SECTIONS.filter(({ permission }) => may(caller, permission));
  const current = address.page ? sections.find(({ path }) => path === address.page) : sections[0];
  const hasMovedOn = useRef(false);
  hasMovedOn.current ||= location.hash !== detour?.to;

  useEffect(() => {
    document.title = current ? `${current.title} · errand` : "errand";
    scrollTo(0, 0);
    // A link that led here may be gone, and with it the keyboard's place.
    if (location.hash && document.activeElement === document.body)
      main.current?.focus({ preventScroll: true });
  }, [current, address.id, address.query.job]);

  return (
    <div class="frame">
      <button type="button" class="button skip" onClick={() => main.current?.focus()}>
        Skip to content
      </button>
      <Sidebar sections={sections} current={current} onSignOut={onSignOut} />
      <main ref={main} tabIndex={-1}>
        <div class="page stack">
          {outage && <OutageBanner problem={outage} />}
          {!hasMovedOn.current && <Notice tone="neutral">{detour?.reason}</Notice>}
          {current ? (
            <current.Page {...address} />
          ) : (
            <Empty icon="alert" title="No such page">
              It does not exist, or your key may not see it. <a href="#/">Go to the start.</a>
            </Empty>
          )}
        </div>
      </main>
    </div>
  );
}

function useAddress(): Address {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => {
    const update = () => setHash(location.hash);
    update();
    addEventListener("hashchange", update);
    return () => removeEventListener("hashchange", update);
  }, []);
  return parseAddress(hash);
}

interface SidebarProps {
  sections: Section[];
  current: Section | undefined;
  onSignOut(): void;
}

function Sidebar({ sections, current, onSignOut }: SidebarProps) {
  const { caller } = useAccess();
  const { data: stats } = usePoll<Stats>(may(caller, "seeFleet") ? "v1/stats?minutes=1" : undefined, 5000);

  return (
    <header class="sidebar">
      <a class="brand" href="#/">
        <img src="console/icon.svg" alt="" width="24" height="24" />
        errand
      </a>
      <nav aria-label="Pages">
        {sections.map((section) => {
          const count = (section.counts && stats?.counts[section.counts]) ?? 0;
          return (
            <a key={section.path} href={linkTo(section.path)} aria-current={section === current && "page"}>
              <Icon name={section.icon} />
              <span>{section.title}</span>
              {count > 0 && <span class="count">{formatNumber(count)}</span>}
            </a>
          );
        })}
      </nav>
      <div class="account">
        <div class="identity">
          <strong class="clip">{caller.name ?? "Local access"}</strong>
          <span class="clip muted">
            {caller.name ? [caller.role, caller.tenant].filter(Boolean).join(" · ") : "No key needed"}
          </span>
        </div>
        <button
          type="button"
          class="button quiet"
          aria-label="Toggle light and dark"
          title="Toggle light and dark"
          onClick={toggleTheme}
        >
          <Icon name="contrast" />
        </button>
        {caller.name && (
          <button
            type="button"
            class="button quiet"
            aria-label="Sign out"
            title="Sign out"
            onClick={onSignOut}
          >
            <Icon name="leave" />
          </button>
        )}
      </div>
    </header>
  );
}

export function OutageBanner({ problem }: { problem: Problem }) {
  return (
    <div class="outage">
      <Notice tone="bad" title={OUTAGE_TITLES[problem.code] ?? "The API refuses this page"}>
        {problem.message}{" "}
        {problem.code === "unreachable" && (
          <>
            Check that <code>errand serve</code> or <code>errand dev</code> is running.{" "}
          </>
        )}
        The console keeps trying, and what it shows may be out of date.
      </Notice>
    </div>
  );
}
