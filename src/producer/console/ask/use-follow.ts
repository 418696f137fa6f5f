import { useLayoutEffect, useRef, useState } from "preact/hooks";

const SLACK_PX = 8;

const page = () => document.documentElement;
const scrollToEnd = () => scrollTo(0, page().scrollHeight);

/**
 * Keeps the end of the page in view while an element grows, until the reader scrolls up or unfolds something.
 * It starts anew for each `subject`, and does nothing without one.
 */
export function useFollow(subject: string | undefined) {
  const ref = useRef<HTMLDivElement>(null);
  const follows = useRef(true);
  const [isBehind, setBehind] = useState(false);

  useLayoutEffect(() => {
    if (!subject || !ref.current) return;
    follows.current = true;
    let top = scrollY;
    const isAtEnd = () => page().scrollHeight - scrollY - innerHeight <= SLACK_PX;
    const update = () => {
      // A page that shrinks scrolls up too, but stays at its end.
      if (scrollY < top && !isAtEnd()) follows.current = false;
      if (scrollY > top && isAtEnd()) follows.current = true;
      top = scrollY;
      setBehind(!follows.current && !isAtEnd());
    };
    const observer = new ResizeObserver(() => {
      update();
      if (follows.current) scrollToEnd();
      top = scrollY;
    });
    const hold = ({ target }: Event) => {
      if (target instanceof Element && target.closest(".turns :is(summary, [aria-expanded], [aria-pressed])"))
        follows.current = false;
    };
    const stop = new AbortController();
    observer.observe(ref.current);
    addEventListener("scroll", update, stop);
    addEventListener("click", hold, { signal: stop.signal, capture: true });
    return () => {
      observer.disconnect();
      stop.abort();
    };
  }, [subject]);

  const follow = () => {
    follows.current = true;
    setBehind(false);
    scrollToEnd();
  };
  return { ref, isBehind: subject !== undefined && isBehind, follow };
}
