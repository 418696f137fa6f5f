import type { Stats } from "../../../shared/run/stats.js";
import { may } from "../../access/caller.js";
import { linkTo } from "../address.js";
import { Icon } from "../components/icon.js";
import { formatNumber } from "../format.js";
import { useAccess } from "../hooks/use-access.js";
import { usePoll } from "../hooks.js";
import type { Section } from "./sections.js";
import { toggleTheme } from "./theme.js";

interface SidebarProps {
  sections: Section[];
  current: Section | undefined;
  onSignOut(): void;
}

export function Sidebar({ sections, current, onSignOut }: SidebarProps) {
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
