import { fork } from "node:child_process";
import { once } from "node:events";
import { ErrandError, type Failure } from "../../shared/errors.js";
import type { Probes } from "./probe-process.js";

export type Reply<Answer> = { answer: Answer } | { failure: Failure };
type AnswerOf<Name extends keyof Probes> = Awaited<ReturnType<Probes[Name]>>;

const ANSWER_WAIT_MS = 120_000;

/**
 * Runs a probe in a process that ends with its answer, so that native code neither stays in this
 * process nor takes it down. `subject` begins the sentence that reports a crash.
 */
export async function probe<Name extends keyof Probes>(
  subject: string,
  name: Name,
  input?: Parameters<Probes[Name]>[0],
  { env, signal }: { env?: Record<string, string>; signal?: AbortSignal } = {},
): Promise<AnswerOf<Name>> {
  const child = fork(new URL("probe-process.js", import.meta.url), {
    env: { ...process.env, ...env },
    stdio: ["ignore", "ignore", "ignore", "ipc"],
    timeout: ANSWER_WAIT_MS,
    killSignal: "SIGKILL",
    signal,
  });
  // The input may hold passwords, and a process's arguments are there for all to see. A failure to send shows as its end.
  child.send({ name, input }, () => {});
  const replies: Reply<AnswerOf<Name>>[] = [];
  child.on("message", (reply: Reply<AnswerOf<Name>>) => replies.push(reply));
  const [code, endedBy] = await once(child, "close");

  const reply = replies.at(-1);
  if (reply && "answer" in reply) return reply.answer;
  if (reply) throw new ErrandError(reply.failure.code, reply.failure.message);
  const ending = child.killed
    ? `gave no answer within ${ANSWER_WAIT_MS / 1000} s`
    : `crashed its process (${endedBy ?? `exit code ${code}`})`;
  throw new ErrandError("crashed", `${subject} ${ending}.`);
}
