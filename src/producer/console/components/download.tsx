import type { ComponentChildren } from "preact";
import { useAccess, useAction } from "../hooks.js";
import { ProblemNotice } from "./notice.js";

interface DownloadProps {
  path: string;
  /** That of the saved file. */
  name: string;
  children: ComponentChildren;
}

/** A button, since a link could not carry the API key. */
export function Download({ path, name, children }: DownloadProps) {
  const { api } = useAccess();
  const { isBusy, problem, perform } = useAction();
  const download = () => perform(async () => saveFile(await (await api.open(path)).blob(), name));
  return (
    <div class="parts">
      <div>
        <button type="button" class="link" aria-busy={isBusy} onClick={download}>
          {children}
        </button>
      </div>
      <ProblemNotice problem={problem} />
    </div>
  );
}

export function saveFile(content: Blob, name: string): void {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(content);
  link.download = name;
  link.click();
  URL.revokeObjectURL(link.href);
}
