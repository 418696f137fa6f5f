import type { ComponentChildren } from "preact";
import type { Failure } from "../../../shared/errors.js";
import type { Problem } from "../api.js";
import type { Tone } from "./display.js";
import { Icon } from "./icon.js";

interface NoticeProps {
  tone: Tone;
  title?: string;
  /** Part of a record, which a screen reader should not announce as news. */
  isQuiet?: boolean;
  children?: ComponentChildren;
}

export function Notice({ tone, title, isQuiet, children }: NoticeProps) {
  const role = tone === "bad" ? "alert" : "status";
  return (
    <div class={`notice ${tone}`} role={isQuiet ? undefined : role}>
      <Icon name={tone === "good" ? "check" : tone === "bad" || tone === "warn" ? "alert" : "info"} />
      <div>
        {title && <strong>{title}</strong>}
        {children && <p>{children}</p>}
      </div>
    </div>
  );
}

export function FailureNotice({ error, tone }: { error: Failure; tone: Tone }) {
  return (
    <Notice tone={tone} isQuiet>
      <code>{error.code}</code> {error.message}
    </Notice>
  );
}

export function Warnings({ warnings }: { warnings: string[] }) {
  return (
    <>
      {warnings.map((warning) => (
        <Notice key={warning} tone="warn" isQuiet>
          {warning}
        </Notice>
      ))}
    </>
  );
}

export function ProblemNotice({ problem }: { problem: Problem | undefined }) {
  return problem ? <Notice tone="bad">{problem.message}</Notice> : null;
}
