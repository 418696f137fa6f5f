import { z } from "zod";
import { ErrandError } from "../../shared/errors.js";
import { type Job, jobSchema } from "../../shared/run/job.js";
import { DEFAULT_TENANT } from "../../shared/run/request.js";
import { pagingSchema, runSchema } from "../../shared/run.js";
import { skipIfGone } from "../../shared/store/layout.js";
import type { Caller } from "../access/caller.js";
import { type App, type RouteContext, responses } from "./route-context.js";

const MAX_PAGE = 100;

const sees = (caller: Caller, tenant = DEFAULT_TENANT) => (caller.tenant ?? tenant) === tenant;

export function addJobRoutes(app: App, { client }: RouteContext): void {
  const jobsOf = async (caller: Caller): Promise<Job[]> =>
    (await client.jobs.list())
      .filter((job) => sees(caller, job.tenant))
      .map(({ host: _host, path: _path, ...job }) => job);

  app.get(
    "/v1/jobs",
    {
      config: { permission: "read" },
      schema: {
        operationId: "listJobs",
        summary: "List the recent jobs that label or extract, and all that have rows to review",
        response: responses({ 200: z.object({ items: z.array(jobSchema).describe("Newest first") }) }),
      },
    },
    async ({ caller }) => ({ items: await jobsOf(caller) }),
  );

  app.get(
    "/v1/jobs/:job/reviews",
    {
      config: { permission: "read" },
      schema: {
        operationId: "listJobReviews",
        summary: "List a job's runs that need review, oldest first",
        params: z.object({ job: z.string() }),
        querystring: pagingSchema,
        response: responses({ 200: z.object({ items: z.array(runSchema), next: z.string().nullable() }) }),
      },
    },
    async ({ caller, params, query }) => {
      if (!(await jobsOf(caller)).some(({ id }) => id === params.job))
        throw new ErrandError(
          "not_found",
          `There is no job ${JSON.stringify(params.job.slice(0, 80))}: /v1/jobs lists them.`,
        );
      const { ids, next } = await client.jobs.reviews(
        params.job,
        Math.min(query.limit, MAX_PAGE),
        query.cursor,
      );
      const runs = await Promise.all(ids.map((id) => client.get(id).catch(skipIfGone)));
      const open = runs.flatMap((run) => (run?.status === "needs_review" ? run : []));
      return { items: open.filter(({ request }) => sees(caller, request.tenant)), next };
    },
  );
}
