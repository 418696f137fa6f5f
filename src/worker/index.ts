export { type Agent, agent, type ValidatorContext } from "./agent/agent-definition.js";
export { type Config, defineConfig } from "./config.js";
export type { Embedder, Media, Message, Model, Prompt, Reply } from "./model/model.js";
export { type RemoteModelOptions, remoteModel } from "./model/remote/remote-model.js";
export {
  type Effect,
  type Example,
  type Occasion,
  type Offer,
  type OpenOptions,
  type OpenTools,
  type SharedState,
  type State,
  type Tool,
  type ToolContext,
  type ToolSource,
  tool,
} from "./toolkit/tool.js";
export { ToolError, type ToolErrorCode, type ToolErrorOptions } from "./toolkit/tool-error.js";
export {
  type ApiOrchestratorOptions,
  apiOrchestrator,
  type OrchestratedApi,
  type RequestResult,
} from "./tools/api/api-orchestrator.js";
export { type OpenApiOptions, openApi } from "./tools/api/open-api.js";
export type { ApiAuth, ApiSettings } from "./tools/api/settings.js";
export { type ClassifierOptions, classifier } from "./tools/classifier/classifier.js";
export { type CodeGeneratorOptions, codeGenerator } from "./tools/code/code-generator.js";
export { type DataTransformerOptions, dataTransformer } from "./tools/data/data-transformer.js";
export { type ExtractorOptions, extractor } from "./tools/extractor/extractor.js";
export { type FileToolsOptions, fileTools } from "./tools/files/file-tools.js";
export { type Email, type SendEmailOptions, type SmtpSettings, sendEmail } from "./tools/mail/send-email.js";
export { type McpServerOptions, mcpServer } from "./tools/mcp/mcp-server.js";
export { type MemoryOptions, memory } from "./tools/memory/memory.js";
export { notepad } from "./tools/memory/notepad.js";
export { taskList } from "./tools/memory/task-list.js";
export { type PlannerOptions, planner } from "./tools/planner/planner.js";
export { type SearchDocsOptions, searchDocs } from "./tools/search/search-docs.js";
export { type NamedQuery, type SqlEngineOptions, sqlEngine } from "./tools/sql/sql-engine.js";
export { type FetchPageOptions, fetchPage } from "./tools/web/fetch-page.js";
export { type WebSearchOptions, webSearch } from "./tools/web/web-search.js";
export { startWorker, type Worker, type WorkerOptions } from "./worker.js";
