import { useState } from "preact/hooks";
import type { Mark } from "../../../shared/run/mark.js";
import { definitionsIn } from "../../../shared/run/request.js";
import { NO_TOOL } from "../../../shared/run/step.js";
import type { ToolInfo } from "../../../shared/run/worker-info.js";
import type { Run } from "../../../shared/run.js";
import { runPath } from "../api.js";
import { Icon } from "../components/icon.js";
import { ProblemNotice } from "../components/notice.js";
import { ONCE, useAccess, useAction, usePoll } from "../hooks.js";
import { type Correction, fieldsOf, readCorrection, uncorrected } from "../review/correction.js";
import { CommentField, InputEditor } from "../review/input-editor.js";
import { callsIn } from "./labels.js";

/** Lets a person say whether a finished run made the right call. */
export function MarkCard({ run, onMarked }: { run: Run; onMarked(): void }) {
  const [verdict, setVerdict] = useState<Mark["verdict"]>();
  const choice = (own: Mark["verdict"], label: string) => (
    <button type="button" class="button" aria-pressed={verdict === own} onClick={() => setVerdict(own)}>
      <Icon name={own === "right" ? "check" : "cross"} />
      {label}
    </button>
  );
  const done = () => {
    setVerdict(undefined);
    onMarked();
  };
  return (
    <section class="card padded stack" aria-label="Marking">
      <div class="row spread">
        <div>
          <h2>Did it make the right call?</h2>
          <p class="muted small" role="status">
            {run.mark
              ? `It is marked ${run.mark.verdict}. A new mark replaces that.`
              : "A mark runs nothing. It measures accuracy, and errand learns from it."}
          </p>
        </div>
        <div class="row">
          {choice("right", "Right")}
          {choice("wrong", "Wrong")}
        </div>
      </div>
      {verdict && (
        <MarkForm run={run} verdict={verdict} onMarked={done} onCancel={() => setVerdict(undefined)} />
      )}
    </section>
  );
}

interface MarkFormProps {
  run: Run;
  verdict: Mark["verdict"];
  onMarked(): void;
  onCancel(): void;
}

function MarkForm({ run, verdict, onMarked, onCancel }: MarkFormProps) {
  const { api } = useAccess();
  const { isBusy, problem, perform } = useAction();
  const isWrong = verdict === "wrong";
  const served = usePoll<{ items: ToolInfo[] }>("v1/tools", ONCE).data?.items ?? [];
  const [tool, setTool] = useState("");
  const [corrections, setCorrections] = useState(new Map<string, Correction>());
  const [comment, setComment] = useState("");

  const tools = [
    ...definitionsIn(run.request).map(({ name, parameters }) => ({ name, inputSchema: parameters })),
    ...served,
  ];
  const calls = [...(run.mark?.call ? [run.mark.call] : []), ...callsIn(run)];
  const names = [...new Set([...tools.map(({ name }) => name), ...calls.map((call) => call.tool)])];
  const schema = tools.find(({ name }) => name === tool)?.inputSchema ?? {};
  const proposed = calls.find((call) => call.tool === tool)?.input ?? {};
  const correction = corrections.get(tool) ?? uncorrected(schema, proposed);

  const save = () =>
    perform(async () => {
      const call =
        isWrong && tool ? { tool, input: readCorrection(correction, fieldsOf(schema, proposed)) } : undefined;
      await api.post(`${runPath(run.id)}/mark`, { verdict, call, comment: comment.trim() || undefined });
      onMarked();
    });

  return (
    <div class="stack divided">
      {isWrong && (
        <label class="field">
          <span>The right tool</span>
          <select value={tool} onInput={(event) => setTool(event.currentTarget.value)}>
            <option value="">Not given</option>
            <option value={NO_TOOL}>No tool fits</option>
            {names
              .filter((name) => name !== NO_TOOL)
              .sort()
              .map((name) => (
                <option key={name}>{name}</option>
              ))}
          </select>
        </label>
      )}
      {isWrong && tool && tool !== NO_TOOL && (
        <InputEditor
          key={tool}
          schema={schema}
          proposed={proposed}
          correction={correction}
          onChange={(changed) => setCorrections(new Map(corrections).set(tool, changed))}
        >
          <h3>The right input</h3>
        </InputEditor>
      )}
      <CommentField keptWith="mark" text={comment} onText={setComment} />
      <ProblemNotice problem={problem} />
      <div class="row">
        <button type="button" class="button primary" aria-busy={isBusy} onClick={save}>
          Mark as {verdict}
        </button>
        <button type="button" class="button" onClick={onCancel}>
          Cancel
        </button>
      </div>
    </div>
  );
}
