import { formatValue } from "../format.js";
import type { Passage } from "./shapes.js";

export function PassageList({ passages }: { passages: Passage[] }) {
  return (
    <ol class="inset passages" aria-label="Passages">
      {passages.map(({ text, title, source, others }, index) => (
        <li key={index}>
          {title && <strong>{title}</strong>}
          <p class="prose">{text}</p>
          <div class="row muted small">
            <SourceName source={source} />
            {Object.entries(others).map(
              ([name, value]) =>
                value !== null && (
                  <span key={name}>
                    {name} {formatValue(value)}
                  </span>
                ),
            )}
          </div>
        </li>
      ))}
    </ol>
  );
}

/** Tools name their sources, so only a web address may become a link. */
export function SourceName({ source }: { source: string }) {
  if (!/^https?:\/\/\S+$/i.test(source) || !URL.canParse(source)) return <span>{source}</span>;
  return (
    <a href={source} target="_blank" rel="noopener noreferrer">
      {source}
    </a>
  );
}
