import type { Call } from "errand-queue";

/** One job, as a person would ask for it and as the call that does it. */
export interface Job {
  query: string;
  call: Call;
}

export const JOBS = {
  join: {
    query: "Find users from the USA with completed orders over $150, joined with their orders",
    call: {
      tool: "sql_engine",
      input: {
        sql: "SELECT name, orders.id, total FROM users JOIN orders ON user_id = users.id WHERE country = 'USA' AND status = 'completed' AND total > 150 ORDER BY total DESC",
      },
    },
  },
  pipeline: {
    query: "Keep the records of category A, count them, and normalise the result by a factor of 100",
    call: {
      tool: "data_transformer",
      input: {
        source: "records.csv",
        steps: [
          { operation: "filter", column: "category", operator: "=", value: "A" },
          { operation: "aggregate", aggregations: [{ function: "count", column: "*" }] },
          { operation: "normalize", column: "count", divideBy: 100 },
        ],
      },
    },
  },
  requests: {
    query:
      "Log in at /auth, fetch /users/7, then update /preferences to the dark theme, retrying up to 3 times",
    call: {
      tool: "api_orchestrator",
      input: {
        requests: [
          { id: "login", method: "POST", path: "/auth" },
          { id: "user", path: "/users/7" },
          {
            id: "update",
            method: "PUT",
            path: "/preferences",
            body: { user: "{{user.body.id}}", theme: "dark" },
          },
        ],
        order: "sequential",
        onError: "retry",
        maxRetries: 3,
      },
    },
  },
  code: {
    query:
      "Write a Python function that validates email addresses with a regex and handles errors, with two tests",
    call: {
      tool: "code_generator",
      input: {
        language: "python",
        code: String.raw`import re

def is_email(text):
    try:
        return re.fullmatch(r"[^@\s]+@[^@\s]+\.[A-Za-z]{2,}", text) is not None
    except TypeError:
        return False
`,
        dependencies: ["re"],
        tests: [
          { call: "is_email('user01@example.com')", expect: true },
          { call: "is_email(None)", expect: false },
        ],
      },
    },
  },
  plan: {
    query:
      "Extract the orders from the database, total them by status, write a report and mail it to sales@example.com",
    call: {
      tool: "planner",
      input: {
        goal: "Mail a report of the orders' totals by status",
        steps: [
          { id: "extract", tool: "sql_engine", input: { sql: "SELECT status, total FROM orders" } },
          {
            id: "transform",
            tool: "data_transformer",
            input: {
              source: "{{extract}}",
              steps: [
                {
                  operation: "aggregate",
                  groupBy: ["status"],
                  aggregations: [{ function: "sum", column: "total", as: "total" }],
                },
              ],
            },
          },
          {
            id: "report",
            tool: "write_file",
            input: { path: "report.md", content: "# Orders\n\n{{transform}}\n" },
          },
          {
            id: "mail",
            tool: "send_email",
            input: {
              to: "sales@example.com",
              subject: "Orders by status",
              text: "{{transform}}",
              attachments: ["{{report.path}}"],
            },
          },
        ],
      },
    },
  },
} satisfies Record<string, Job>;
