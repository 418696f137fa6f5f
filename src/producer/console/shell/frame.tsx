import { useEffect, useRef } from "preact/hooks";
import { may } from "../../access/caller.js";
import type { Problem } from "../api/problem.js";
import { Empty } from "../components/empty.js";
import { useAccess } from "../hooks/use-access.js";
import { useAddress } from "../hooks/use-address.js";
import { OutageBanner } from "./outage-banner.js";
import { SECTIONS } from "./sections.js";
import { Sidebar } from "./sidebar.js";

export function Frame({ outage, onSignOut }: { outage: Problem | undefined; onSignOut(): void }) {
  const { caller } = useAccess();
  const address = useAddress();
  const main = useRef<HTMLElement>(null);
  const sections = SECTIONS.filter(({ permission }) => may(caller, permission));
  const current = address.page ? sections.find(({ path }) => path === address.page) : sections[0];

  useEffect(() => {
    document.title = current ? `${current.title} · errand` : "errand";
    scrollTo(0, 0);
    // A link that led here may be gone, and with it the keyboard's place.
    if (location.hash && document.activeElement === document.body)
      main.current?.focus({ preventScroll: true });
  }, [current, address.id]);

  return (
    <div class="frame">
      <button type="button" class="button skip" onClick={() => main.current?.focus()}>
        Skip to content
      </button>
      <Sidebar sections={sections} current={current} onSignOut={onSignOut} />
      <main ref={main} tabIndex={-1}>
        <div class="page stack">
          {outage && <OutageBanner problem={outage} />}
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
