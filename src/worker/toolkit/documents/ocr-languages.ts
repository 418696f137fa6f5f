import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { ErrandError } from "../../../shared/errors.js";

/** The one that comes with errand. Those of other languages are named like it. */
const ENGLISH_PACKAGE = "@tesseract.js-data/eng";
const FILE_ENDING = /\.traineddata(\.gz)?$/i;
const LANGUAGE = /^[a-z]+(_[a-z]+)*$/;
/** The first is a quarter of the size, and more accurate. Not every package has it. */
const EDITIONS = ["4.0.0_best_int", "4.0.0"];

export function isLanguageFile(language: string): boolean {
  return FILE_ENDING.test(language);
}

/** The file of each language. A package is looked for from `directory`, and then beside errand. */
export function languageFilesOf(languages: readonly string[] = ["eng"], directory = "."): string[] {
  return languages.map((language) => {
    const paths = isLanguageFile(language) ? [resolve(directory, language)] : packaged(language, directory);
    const found = paths.find(existsSync);
    if (found) return found;
    const problem = isLanguageFile(language)
      ? `There is no file ${paths[0]}, which is named as a language for OCR. Correct its path.`
      : `The OCR language ${JSON.stringify(language)} is not installed. ${cureFor(language)}`;
    throw new ErrandError("invalid_config", problem);
  });
}

function packageOf(language: string): string {
  return ENGLISH_PACKAGE.replace(/eng$/, language);
}

function packaged(language: string, directory: string): string[] {
  if (!LANGUAGE.test(language)) return [];
  return [resolve(directory, "config.js"), import.meta.url].flatMap((from) => {
    try {
      const folder = dirname(createRequire(from).resolve(`${packageOf(language)}/package.json`));
      return EDITIONS.map((edition) => join(folder, edition, `${language}.traineddata.gz`));
    } catch {
      return [];
    }
  });
}

function cureFor(language: string): string {
  return LANGUAGE.test(language) && language.length > 2
    ? `Run \`npm install ${packageOf(language)}\`, or give the path of a .traineddata file.`
    : "Give Tesseract's name for it, such as deu, fra or chi_sim, or the path of a .traineddata file.";
}
