import { afterAll, vi } from "vitest";

// Files share a process, and the next must find it as the first did.
afterAll(() => {
  vi.restoreAllMocks().unstubAllEnvs();
});
