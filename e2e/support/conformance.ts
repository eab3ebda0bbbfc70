import ts from 'typescript';

export interface Project {
  /** By its path from docs/reference/. Undefined if there is no such file, and '' for a folder. */
  read(path: string): string | undefined;
  /** Every key of the settings, with dots. */
  readonly settings: readonly string[];
}

const HEADING = 'Step,Requirement,State,Test';
const STATE = /^(Done\b|(Setting|Partly|Not applicable|Not done): \S)/;
const TESTED = /^(Done|Setting|Partly)/;
const RUNNERS = /^(it|test|onOneGateway|withOwnProcesses)(\.concurrent)?(\.each\b[^]*)?$/;
const REFERENCE = /\[[^\]]+\]\(([^)]+)\): ("[^]*?")(?=[,;.]? *(?:<br> *)?\[[^\]]+\]\([^)]+\): "|$)/g;

/** The titles of the tests that run: not those of a `describe`, nor of a test that is skipped. */
export function titlesIn(source: string) {
  const file = ts.createSourceFile('test.ts', source, ts.ScriptTarget.Latest, true);
  const titles: string[] = [];
  const visit = (node: ts.Node) => {
    if (ts.isCallExpression(node)) {
      const [callee, title] = [node.expression.getText(), node.arguments[0]];
      if (/^\w+\.(skip|todo)\b/.test(callee)) return;
      if (title && RUNNERS.test(callee) && ts.isStringLiteralLike(title)) titles.push(title.text);
      if (title && RUNNERS.test(callee) && ts.isTemplateExpression(title)) titles.push(title.getText().slice(1, -1));
    }
    ts.forEachChild(node, visit);
  };
  visit(file);
  return titles;
}

/** A title may itself hold quotes and commas, so the list is read against the titles that there are. */
function unknownTitle(list: string, titles: readonly string[]): string | undefined {
  const fitting = titles.filter((title) => `${list}, "`.startsWith(`"${title}", "`));
  if (fitting.length === 0) return list.split(/(?<="), (?=")/)[0];
  const rest = list.slice(Math.max(...fitting.map(({ length }) => length)) + '"", '.length);
  return rest ? unknownTitle(rest, titles) : undefined;
}

function settingFaults(state: string, row: string, keys: readonly string[]) {
  const isKnown = (name: string) => keys.some((key) => `${key}.`.startsWith(`${name}.`));
  const namesIn = (text: string) => Array.from(text.matchAll(/`([^`]+?)(?:[:=] ?[^`]*)?`/g), ([, name]) => name);
  const leading = namesIn(/^Setting: ((?:`[^`]+`(?:, | and | or )?)*)/.exec(state)?.[1] ?? '');
  if (state.startsWith('Setting:') && leading.length === 0) return ['"Setting:" is not followed by a key in backticks'];
  // Elsewhere, a setting is known by the section that it starts with.
  const others = namesIn(row).filter((name) => /^\w+(\.\w+)+$/.test(name) && isKnown(name.split('.')[0]));
  return [...new Set([...leading, ...others])].filter((name) => !isKnown(name)).map((name) => `no setting ${name}`);
}

/** What is wrong with a page of the conformance statement, each with its line. */
export function faultsOf(page: string, project: Project) {
  const known = new Map<string, string[]>();

  function testFaults(cell: string) {
    const faults = Array.from(cell.matchAll(REFERENCE)).flatMap(([, path, list]) => {
      const source = project.read(path);
      // A link that leads nowhere is reported for every line.
      if (source === undefined) return [];
      if (!/\.(test|isolated)\.ts$/.test(path)) return `${path} is not a test file`;
      if (!known.has(path)) known.set(path, titlesIn(source));
      const title = unknownTitle(list, known.get(path));
      return title ? `no test ${title} in ${path}` : [];
    });
    const rest = cell.replace(REFERENCE, '').replace(/<br>|[,;. ]/g, '');
    return rest ? [...faults, 'a test is not given as [name](file): "title"'] : faults;
  }

  function rowFaults(cells: string[]) {
    if (cells.length !== 4) return [`${cells.length} cells instead of 4`];
    const [, requirement, state, tests] = cells;
    return [
      ...(STATE.test(state) ? [] : [`"${state}" is not one of the five states, with its reason`]),
      ...(TESTED.test(state) && !tests ? ['no test is named'] : []),
      ...settingFaults(state, `${requirement} ${state}`, project.settings),
      ...testFaults(tests),
    ];
  }

  const brokenLinks = (line: string) =>
    Array.from(line.matchAll(/\]\((?!\w+:)([^)#]+)[^)]*\)/g), ([, path]) => path)
      .filter((path) => project.read(path) === undefined)
      .map((path) => `no file ${path}`);

  let heading: string | undefined;
  let rows = 0;
  const faults = page.split(/\r?\n/).flatMap((line, index) => {
    const cells = line
      .trim()
      .replace(/^\||\|$/g, '')
      .split(/(?<!\\)\|/)
      .map((cell) => cell.trim().replaceAll('\\|', '|'));
    const inTable = line.trimStart().startsWith('|');
    const isRow = inTable && heading === HEADING && !cells.every((cell) => /^:?-+:?$/.test(cell));
    heading = inTable ? (heading ?? cells.join()) : undefined;
    if (isRow) rows++;
    return [...brokenLinks(line), ...(isRow ? rowFaults(cells) : [])].map((fault) => `line ${index + 1}: ${fault}`);
  });
  return { rows, faults };
}
