// Calls of one script that are made at the same moment go to Redis as one, which sets the library up once for all.
import { setImmediate } from "node:timers/promises";

export type Argument = string | number;

/** Few enough that a busy worker has several parcels, so that it works on one while Redis works on another. */
const MAX_CALLS = 16;
const MAX_CHARS = 2 ** 16;

/** Makes a script take several calls: for each, the number of its arguments and then those. One that fails spares the others. */
export function forEachCall(body: string): string {
  return /* lua */ `
local function answer(ARGV)
${body}
end
local replies, at = {}, 1
while at <= #ARGV do
  local args = {}
  for index = 1, tonumber(ARGV[at]) do args[index] = ARGV[at + index] end
  at = at + #args + 1
  wakeUps = {}
  local isAnswered, reply = pcall(answer, args)
  replies[#replies + 1] = isAnswered and reply or type(reply) == 'table' and reply.err or tostring(reply)
end
return replies
`;
}

interface Parcel<Reply> {
  args: Argument[];
  calls: number;
  chars: number;
  replies: Promise<(Reply | string)[]>;
}

/** Gives a function for single calls of a script that `forEachCall` has made. */
export function gathering<Reply extends object>(send: (args: Argument[]) => Promise<(Reply | string)[]>) {
  let open: Parcel<Reply> | undefined;

  async function dispatch(args: Argument[]) {
    await new Promise((resolve) => process.nextTick(resolve));
    if (open?.args === args) open = undefined;
    // Replies that arrive together are still worked on a parcel at a time.
    return setImmediate(await send(args));
  }

  return async (args: Argument[]): Promise<Reply> => {
    if (!open || open.calls >= MAX_CALLS || open.chars >= MAX_CHARS) {
      const gathered: Argument[] = [];
      open = { args: gathered, calls: 0, chars: 0, replies: dispatch(gathered) };
    }
    const index = open.calls++;
    open.args.push(args.length);
    for (const each of args) {
      open.args.push(each);
      open.chars += String(each).length;
    }
    const reply = (await open.replies)[index];
    if (typeof reply !== "object") throw new Error(reply);
    return reply;
  };
}
