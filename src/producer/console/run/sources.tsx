/** The documents and pages behind an answer. Tools name them, so only a web address may become a link. */
export function Sources({ sources }: { sources: string[] }) {
  if (sources.length === 0) return null;
  return (
    <div class="sources small">
      <span class="muted">Sources</span>
      <ul aria-label="Sources">
        {sources.map((source) => (
          <li key={source}>
            {/^https?:\/\/\S+$/i.test(source) && URL.canParse(source) ? (
              <a href={source} target="_blank" rel="noopener noreferrer">
                {source}
              </a>
            ) : (
              source
            )}
          </li>
        ))}
      </ul>
    </div>
  );
}
