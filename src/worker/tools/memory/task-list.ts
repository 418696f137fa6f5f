import { z } from "zod";
import { type ToolSource, tool } from "../../toolkit/tool.js";
import { ToolError } from "../../toolkit/tool-error.js";
import { CHANGES_STATE } from "./memory.js";

const NAME = "tasks";

interface ListedTask {
  id: number;
  title: string;
  isDone: boolean;
}

/** The tools `add_task`, `complete_task` and `list_tasks`, on the session's state. */
export function taskList(): ToolSource {
  const tools = [
    tool({
      ...CHANGES_STATE,
      name: "add_task",
      description: "Add a task to the to-do list",
      inputSchema: z.object({ title: z.string().min(1) }),
      examples: [{ query: "Put renew the lease on my to-do list", input: { title: "renew the lease" } }],
      async execute({ title }, context) {
        const state = await context.state();
        const tasks = state.get<ListedTask[]>(NAME) ?? [];
        const added = { id: tasks.length + 1, title, isDone: false };
        state.set(NAME, [...tasks, added]);
        return added;
      },
    }),
    tool({
      ...CHANGES_STATE,
      name: "complete_task",
      description: "Mark a task on the to-do list as done",
      inputSchema: z.object({ id: z.int().min(1) }),
      examples: [{ query: "Task 2 is done", input: { id: 2 } }],
      async execute({ id }, context) {
        const state = await context.state();
        const tasks = state.get<ListedTask[]>(NAME) ?? [];
        const task = tasks.find((one) => one.id === id);
        if (!task) throw new ToolError("not_found", `There is no task ${id}: list_tasks gives their ids.`);
        task.isDone = true;
        state.set(NAME, tasks);
        return task;
      },
    }),
    tool({
      name: "list_tasks",
      description: "List the tasks on the to-do list",
      effect: "read",
      inputSchema: z.object({}),
      examples: [{ query: "What is left to do?", input: {} }],
      execute: async (_input, context) => ({ tasks: (await context.state()).get(NAME) ?? [] }),
    }),
  ];
  return { open: async () => ({ tools }) };
}
