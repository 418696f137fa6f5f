import { parseHTML } from "linkedom";

type Page = ReturnType<typeof parseHTML>["document"];
type Element = NonNullable<ReturnType<Page["querySelector"]>>;

interface Rule {
  selector: string;
  declarations: string;
  /** Is under `@media` or the like. */
  isConditional: boolean;
}

/** The styles that take text from a reader, by their property. */
const HIDING = [
  { property: /(?:^|;)\s*display\s*:([^;]*)/gi, value: /^\s*none/i, leavesRoom: false },
  { property: /(?:^|;)\s*visibility\s*:([^;]*)/gi, value: /hidden|collapse/i, leavesRoom: true },
  { property: /(?:^|;)\s*text-decoration(?:-line)?\s*:([^;]*)/gi, value: /line-through/i, leavesRoom: true },
];
const MAX_RULES = 300;

/** linkedom does not add the elements that HTML lets a page leave out. */
export function parsePage(html: string): Page {
  const body = () => html.replace(/<!doctype[^<>]*>|<\/?(html|head)(\s[^<>]*)?>/gi, "");
  return parseHTML(/<body[\s>]/i.test(html) ? html : `<html><body>${body()}</body></html>`).document;
}

/** A page without what its own styles hide or strike out. Where its rules disagree on some text, that stays. */
export function withoutUnseen(html: string): string {
  const page = parsePage(html);
  const sheets = [...page.querySelectorAll("style")].filter(
    (sheet) => !sheet.closest("noscript") && /^(all|screen)?$/.test(sheet.getAttribute("media") ?? ""),
  );
  const rules = sheets.flatMap((sheet) => rulesOf(sheet.textContent ?? ""));
  for (const { property, value, leavesRoom } of HIDING) {
    /** Undefined if the declarations do not set the property. */
    const hides = (declarations: string) => {
      const last = [...declarations.matchAll(property)].at(-1)?.[1];
      return last === undefined ? undefined : value.test(last);
    };
    const hiding = rules
      .filter((rule) => !rule.isConditional && hides(rule.declarations))
      .slice(0, MAX_RULES);
    const showing = rules.filter((rule) => hides(rule.declarations) === false);
    const ruled = new Set(hiding.flatMap(({ selector }) => select(page, selector)));
    for (const element of new Set([...page.querySelectorAll("[style]"), ...ruled])) {
      const isHidden =
        hides(element.getAttribute("style") ?? "") ??
        (ruled.has(element) && !showing.some(({ selector }) => mayShow(selector, element)));
      // A page that hides all of itself is waiting for a script.
      if (!isHidden || /^(HTML|BODY|MAIN)$/.test(element.tagName)) continue;
      if (leavesRoom) element.textContent = "";
      else element.remove();
    }
  }
  return page.toString();
}

function rulesOf(sheet: string): Rule[] {
  const rules: Rule[] = [];
  const open: string[] = [];
  for (const [, text = "", brace] of sheet.replace(/\/\*.*?(\*\/|$)/gs, "").matchAll(/([^{}]*)([{}]|$)/g)) {
    if (brace === "{") open.push(text.slice(text.lastIndexOf(";") + 1).trim());
    else {
      const selector = open.pop();
      if (selector && !selector.startsWith("@"))
        rules.push({ selector, declarations: text, isConditional: open.length > 0 });
    }
  }
  return rules;
}

/** Nothing, for a selector that only a browser can judge. */
function select(page: Page, selector: string): Element[] {
  try {
    return [...page.querySelectorAll(selector)];
  } catch {
    return [];
  }
}

/** Also in another state, such as `.tab.active` or `.menu:hover .item`: what a click reveals is there to be read. */
function mayShow(selectors: string, element: Element): boolean {
  return selectors.split(",").some((selector) => {
    const subject =
      selector
        .trim()
        .split(/[\s>+~]+/)
        .at(-1) ?? "";
    const names = subject.match(/[.#][\w-]+/g) ?? [];
    return names.some((name) =>
      name.startsWith("#") ? element.id === name.slice(1) : element.classList.contains(name.slice(1)),
    );
  });
}
