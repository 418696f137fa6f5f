import { scriptedModel } from "errand-queue/testing";
import {
  apiOrchestrator,
  codeGenerator,
  dataTransformer,
  defineConfig,
  fileTools,
  planner,
  sendEmail,
  sqlEngine,
} from "errand-queue/worker";
import { ensureShopDatabase } from "../shop/database.js";

/** demo.ts points these at a folder and at servers of its own. */
export function toolbox(environment: NodeJS.ProcessEnv) {
  const {
    TOOLBOX_FOLDER: folder = ".",
    TOOLBOX_API = "",
    TOOLBOX_PASSWORD = "",
    TOOLBOX_SMTP = "",
  } = environment;
  return defineConfig({
    // Direct calls need no model. --model replaces this one, which declines everything.
    model: scriptedModel(() => ({ tool: "none" })),
    embedder: false,
    backoffMs: 100,
    tools: [
      sqlEngine({ database: ensureShopDatabase() }),
      fileTools({ folder }),
      dataTransformer({ folder }),
      apiOrchestrator({
        baseUrl: TOOLBOX_API,
        auth: {
          type: "login",
          path: "/auth",
          body: { username: "user01", password: TOOLBOX_PASSWORD },
          tokenField: "token",
        },
        endpoints: ["POST /auth", "GET /users/{id}", "PUT /preferences"],
      }),
      codeGenerator(),
      sendEmail({
        smtp: TOOLBOX_SMTP,
        from: "errand@example.com",
        allowedRecipients: ["sales@example.com"],
        folder,
      }),
      planner(),
    ],
  });
}

export default toolbox(process.env);
