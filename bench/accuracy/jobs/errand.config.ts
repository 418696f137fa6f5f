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
import { ENDPOINTS } from "./office.js";

/** `startOffice` gives the variables. */
export function officeConfig(environment: NodeJS.ProcessEnv) {
  const {
    OFFICE_DATABASE: database = "",
    OFFICE_FOLDER: folder = "",
    OFFICE_API: baseUrl = "",
    OFFICE_SMTP: smtp = "",
  } = environment;
  return defineConfig({
    tools: [
      sqlEngine({ database }),
      fileTools({ folder }),
      dataTransformer({ folder }),
      apiOrchestrator({ baseUrl, endpoints: ENDPOINTS }),
      codeGenerator(),
      sendEmail({ smtp, from: "errand@example.com", allowedRecipients: ["@example.com"], folder }),
      planner(),
    ],
  });
}

export default officeConfig(process.env);
