import { fork } from "node:child_process";
import { once } from "node:events";
import { ErrandError, type Failure, toFailure } from "../../shared/errors.js";

type Reply<Answer> = { answer: Answer } | { failure: Failure };

const ANSWER_WAIT_MS = 120_000;

/**
 * Puts one question to a process that ends with its answer, so that native code neither stays in this
 * process nor takes it down. `subject` begins the sentence that reports a crash.
 */
export async function askProcess<Answer>(
  script: URL,
  subject: string,
  question: object,
  { env, signal }: { env?: Record<string, string>; signal?: AbortSignal } = {},
): Promise<Answer> {
  const child = fork(script, [JSON.stringify(question)], {
    env: { ...process.env, ...env },
    stdio: ["ignore", "ignore", "ignore", "ipc"],
    timeout: ANSWER_WAIT_MS,
    killSignal: "SIGKILL",
    signal,
  });
  const replies: Reply<Answer>[] = [];
  child.on("message", (reply: Reply<Answer>) => replies.push(reply));
  const [code, endedBy] = await once(child, "close");

  const reply = replies.at(-1);
  if (reply && "answer" in reply) return reply.answer;
  if (reply) throw new ErrandError(reply.failure.code, reply.failure.message);
  const ending = child.killed
    ? `gave no answer within ${ANSWER_WAIT_MS / 1000} s`
    : `crashed its process (${endedBy ?? `exit code ${code}`})`;
  throw new ErrandError("crashed", `${subject} ${ending}.`);
}

/** The other end of `askProcess`. */
export async function answerParent<Question>(
  answer: (question: Question) => Promise<unknown>,
): Promise<void> {
  process.on("disconnect", () => process.exit(1));
  const reply: Reply<unknown> = await answer(JSON.parse(process.argv[2] ?? "{}")).then(
    (value) => ({ answer: value ?? null }),
    (error) => ({ failure: toFailure(error) }),
  );
  process.send?.(reply, () => process.exit());
}
