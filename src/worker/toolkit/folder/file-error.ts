import { isErrandError } from "../../../shared/errors.js";
import { ToolError, type ToolErrorCode } from "../tool-error.js";
import { shorten } from "../wording.js";

const MAX_SHOWN_LENGTH = 200;

const PROBLEMS: [errnos: string[], code: ToolErrorCode, problem: string][] = [
  [["ENOENT"], "not_found", "does not exist"],
  [["EISDIR"], "invalid_input", "is a folder. Give the path of a file"],
  [["ENOTDIR", "EEXIST"], "invalid_input", "has a file where it needs a folder. Give another path"],
  [["ENAMETOOLONG"], "invalid_input", "is too long for the file system. Give a shorter name"],
  [["EINVAL", "EILSEQ"], "invalid_input", "is not a name that the file system takes. Give a plainer one"],
  [["EFBIG"], "invalid_input", "would be larger than the file system allows"],
  [["ELOOP"], "permission", "goes through a symlink that leads nowhere"],
  [["EACCES", "EPERM"], "permission", "is closed to the worker's user. Change its permissions"],
  [["EROFS"], "permission", "is on a read-only file system"],
  [["ENOSPC", "EDQUOT"], "unavailable", "does not fit on the disk. Free some space"],
  [["EBUSY", "ETXTBSY", "EAGAIN"], "unavailable", "is in use by another program"],
  [["EMFILE", "ENFILE"], "unavailable", "cannot be opened while so many files are open"],
];

export function errnoOf(error: unknown): string | undefined {
  return error instanceof Error && "syscall" in error && "code" in error ? String(error.code) : undefined;
}

export function pathError(code: ToolErrorCode, path: string, problem: string): ToolError {
  return new ToolError(code, `${JSON.stringify(shorten(path, MAX_SHOWN_LENGTH))} ${problem}.`);
}

/** A system error as a typed one that names `path` and nothing else of the machine. Others stay as they are. */
export function fileError(error: unknown, path: string): unknown {
  const errno = errnoOf(error);
  if (errno === undefined || isErrandError(error)) return error;
  const [, code = "unavailable", problem = `met a fault of the file system (${errno})`] =
    PROBLEMS.find(([errnos]) => errnos.includes(errno)) ?? [];
  return pathError(code, path, problem);
}

export function notAFile(path: string, stats: { isDirectory(): boolean }): ToolError {
  const kind = stats.isDirectory() ? "a folder" : "a pipe, socket or device";
  return pathError("invalid_input", path, `is ${kind}. Give the path of a file`);
}

/** For a file that appeared after the call was judged. The next attempt finds it, and so asks. */
export function unapprovedReplacement(path: string): ToolError {
  const message = `${JSON.stringify(path)} now exists with other content, and replacing it needs approval.`;
  return new ToolError("permission", message, { retryable: true });
}
