import { useEffect, useLayoutEffect, useMemo, useRef, useState } from "preact/hooks";
import { Problem, runPath } from "../api.js";
import { Download } from "../components/download.js";
import { useAccess } from "../hooks.js";
import { nearestEvidence, stretchesOf } from "./evidence.js";
import type { ViewProps } from "./held-form.js";

const PICTURE_NAME = /\.(png|jpe?g|gif|webp|bmp)$/i;
/** How PNG, JPEG, GIF, WebP and BMP begin. A file's name and its media type are only its sender's word. */
const RASTER_START = /^(\x89PNG|\xff\xd8\xff|GIF8|RIFF.{4}WEBP|BM)/s;
const MAX_PICTURE_WIDTH = 1600;

interface DocumentViewProps extends Pick<ViewProps<"extraction">, "run" | "held"> {
  /** The path of the field whose evidence is to be in view. */
  focused: string | undefined;
}

export function DocumentView({ run, held, focused }: DocumentViewProps) {
  const { evidence } = held.data;
  const pages = useMemo(
    () => held.pages.map((page) => ({ ...page, stretches: stretchesOf(page, evidence) })),
    [],
  );
  const pane = useRef<HTMLElement>(null);
  const current = nearestEvidence(focused, evidence);
  const [file] = run.request.attachments ?? [];
  const path = `${runPath(run.id)}/attachments/0`;
  const isPicture = file && (PICTURE_NAME.test(file.name) || file.mediaType?.startsWith("image/"));

  // Not by scrollIntoView, which would also move the page away from the field.
  useLayoutEffect(() => {
    const mark = pane.current?.querySelector<HTMLElement>("mark[aria-current=true]");
    if (mark) pane.current?.scrollTo({ top: mark.offsetTop - pane.current.clientHeight / 3 });
  }, [current]);

  return (
    <div class="document">
      <div class="row spread">
        <strong>{held.file}</strong>
        {file && (
          <Download path={path} name={file.name.split(/[\\/]/).at(-1) ?? file.name}>
            Download
          </Download>
        )}
      </div>
      {isPicture && <Picture path={path} name={held.file} />}
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: the keyboard has to scroll it */}
      <section ref={pane} class="inset pages" aria-label="Document" tabIndex={0}>
        {pages.map(({ page, stretches }) => (
          <div key={page}>
            {(pages.length > 1 || page > 1) && <p class="page-number muted small">Page {page}</p>}
            <pre>
              {stretches.map(({ text, paths }, index) =>
                paths.length === 0 ? (
                  text
                ) : (
                  <mark
                    key={index}
                    title={paths.join(", ")}
                    aria-current={current !== undefined && paths.includes(current)}
                  >
                    {text}
                  </mark>
                ),
              )}
            </pre>
          </div>
        ))}
        {pages.every(({ text }) => !text.trim()) && <p class="muted">No text was read from it.</p>}
      </section>
    </div>
  );
}

/** Drawn on a canvas, so the page needs no leave to load images from anywhere but its own files. */
function Picture({ path, name }: { path: string; name: string }) {
  const { api } = useAccess();
  const canvas = useRef<HTMLCanvasElement>(null);
  const [problem, setProblem] = useState<Problem>();

  useEffect(() => {
    if (problem) return;
    const stop = new AbortController();
    const draw = async () => {
      const blob = await (await api.open(path, { signal: stop.signal })).blob();
      const start = String.fromCharCode(...new Uint8Array(await blob.slice(0, 12).arrayBuffer()));
      if (!RASTER_START.test(start)) throw new Error("Only PNG, JPEG, GIF, WebP and BMP are shown.");
      const picture = await createImageBitmap(blob);
      const width = Math.min(picture.width, MAX_PICTURE_WIDTH);
      const height = Math.ceil((picture.height * width) / picture.width);
      if (canvas.current)
        Object.assign(canvas.current, { width, height })
          .getContext("2d")
          ?.drawImage(picture, 0, 0, width, height);
      picture.close();
    };
    draw().catch((error) => stop.signal.aborted || setProblem(Problem.from(error)));
    return () => stop.abort();
  }, [api, path, problem]);

  if (problem) {
    return (
      <p class="muted small">
        The picture is not shown. {problem.message}{" "}
        {problem.isOutage && (
          <button type="button" class="link" onClick={() => setProblem(undefined)}>
            Try again
          </button>
        )}
      </p>
    );
  }
  return (
    <div class="inset picture">
      <canvas ref={canvas} role="img" aria-label={`Picture of ${name}`} />
    </div>
  );
}
