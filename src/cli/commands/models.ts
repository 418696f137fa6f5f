import { Command } from "commander";
import { commandGroup, flag, type ReadFlags } from "../flags.js";
import { downloadReporter } from "../print/progress.js";
import { formatTable } from "../print/table.js";
import { counted, megabytes, print, printable, printJson, warn } from "../print/text.js";
import { discoverGpus } from "../probes/discover-gpus.js";
import type { Scope } from "../scope.js";

type ModelsFlags = Pick<ReadFlags, "json">;

const member = (name: string) => new Command(name).addOption(flag("--json", "print JSON"));

export function modelsCommand(scope: Scope): Command {
  const list = member("list")
    .description("list the models in the cache")
    .action(async ({ json }: ModelsFlags) => {
      const { defaultCacheDirectory } = await import("../../worker/model/download.js");
      const { listCached } = await import("../../worker/model/cached-models.js");
      const directory = defaultCacheDirectory();
      const items = await listCached(directory);
      if (json) return printJson({ directory, items });
      const rows = items.map(({ uri, bytes, isComplete }) => [
        uri,
        megabytes(bytes) + (isComplete ? "" : ", unfinished"),
      ]);
      // A URI that is cut could not be copied into another command.
      if (rows.length > 0) print(...formatTable(["model", "size"], rows, Infinity), "");
      print(`${counted(rows.length, "model")} in ${printable(directory)}`);
    });

  const pull = member("pull")
    .description("download models into the cache, unless they are there")
    .argument("[uri...]", "hf: URIs (default: the chat model and the embedder for this machine)")
    .action(async (given: string[], { json }: ModelsFlags) => {
      const { cachePath, defaultCacheDirectory, download } = await import("../../worker/model/download.js");
      const directory = defaultCacheDirectory();
      // A mistyped URI should be known before gigabytes are fetched for the others.
      for (const uri of given) cachePath(uri, directory);
      const uris = given.length > 0 ? given : await defaultModels();
      scope.stopOnSignals();
      const options = { directory, signal: scope.signal, onProgress: downloadReporter(process.stderr), warn };
      const items: { uri: string; path: string }[] = [];
      for (const uri of uris) items.push({ uri, path: await download(uri, options) });
      if (json) printJson({ items });
      else print(...items.map(({ path }) => printable(path)));
    });

  const remove = member("remove")
    .description("delete models from the cache")
    .argument("<uri...>", "hf: URIs, as they were pulled or are listed")
    .action(async (uris: string[], { json }: ModelsFlags) => {
      const { defaultCacheDirectory } = await import("../../worker/model/download.js");
      const { removeCached } = await import("../../worker/model/cached-models.js");
      const count = await removeCached(uris, defaultCacheDirectory());
      if (json) printJson({ count });
      else print(`Removed ${counted(count, "model")}.`);
    });

  return commandGroup("models", "list, download and delete the models in the cache", [
    [list, "errand models list"],
    [pull, "errand models pull"],
    [remove, "errand models remove hf:unsloth/Qwen3-1.7B-GGUF:Q4_K_M"],
  ]);
}

async function defaultModels(): Promise<string[]> {
  const { DEFAULT_MODELS, defaultChatModel } = await import("../../worker/model/load.js");
  return [defaultChatModel((await discoverGpus()).totalBytes), DEFAULT_MODELS.embedder];
}
