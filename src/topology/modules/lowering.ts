// What only TypeScript's own compiler gets right. jiti would call standard decorators as if they were those of
// `experimentalDecorators`, and knows neither a namespace's variables nor one that is declared in several parts.

import { createRequire, SourceMap, type SourceMapPayload } from 'node:module';
import type TypeScript from 'typescript';
import { Tsconfig } from './tsconfig.js';

/** It only has to be rare in a file that needs none of this, since loading the compiler takes a while. */
const MAY_NEED_LOWERING =
  /(^|[\s{};(=/])@[\p{ID_Start}_$(]|\baccessor\s+\S+\s*[=:;]|\bnamespace\s+[^\s{]+\s*\{/u;
const COMMENT_LINE = /^\s*(\/\/|\/?\*(?!.*\*\/\s*\S)).*/gm;

/** Gives `source` with its standard decorators and namespaces compiled away, and each statement still on its own line. */
export function lowered(source: string, fileName: string): string {
  if (!MAY_NEED_LOWERING.test(source.replace(COMMENT_LINE, ''))) return source;
  const ts = createRequire(import.meta.url)('typescript') as typeof TypeScript;
  const nodes = nodesOf(ts, source, fileName);
  const decorators = nodes.filter((node) => ts.isDecorator(node));
  const hasNamespace = nodes.some((node) => ts.isModuleDeclaration(node));
  const hasAccessor = nodes.some((node) => ts.isAutoAccessorPropertyDeclaration(node));
  // Only the experimental kind can decorate a parameter.
  const hasParameters = decorators.some(({ parent }) => ts.isParameter(parent));
  if (!hasNamespace && (hasParameters || (decorators.length === 0 && !hasAccessor))) return source;
  const { experimentalDecorators: isAsked, useDefineForClassFields = true } = new Tsconfig(fileName).options;
  const experimentalDecorators = hasParameters || (isAsked === true && decorators.length > 0);
  if (experimentalDecorators && !hasNamespace) return source;
  const { outputText, sourceMapText, diagnostics } = ts.transpileModule(source, {
    fileName,
    reportDiagnostics: true,
    compilerOptions: {
      target: ts.ScriptTarget.ES2022,
      module: ts.ModuleKind.Preserve,
      newLine: ts.NewLineKind.LineFeed,
      experimentalDecorators,
      useDefineForClassFields,
      removeComments: true,
      sourceMap: true,
    },
  });
  const problem = diagnostics?.find(({ file }) => file);
  if (problem) {
    const { line = 0, character = 0 } = problem.file?.getLineAndCharacterOfPosition(problem.start ?? 0) ?? {};
    const text = ts.flattenDiagnosticMessageText(problem.messageText, ' ');
    throw new SyntaxError(`SyntaxError: ${text}\n${fileName}:${line + 1}:${character}`);
  }
  const code = outputText.replace(/\/\/# sourceMappingURL=.*\s*$/, '').replace(/^#!.*/, '');
  const texts = nodesOf(ts, code, 'compiled.js').filter(
    (node) => ts.isStringLiteral(node) || ts.isTemplateLiteralToken(node),
  );
  return onOriginalLines(code, new SourceMap(JSON.parse(sourceMapText ?? '') as SourceMapPayload), texts);
}

function nodesOf(ts: typeof TypeScript, source: string, fileName: string): TypeScript.Node[] {
  const nodes: TypeScript.Node[] = [];
  const visit = (node: TypeScript.Node): void => {
    nodes.push(node);
    node.forEachChild(visit);
  };
  visit(ts.createSourceFile(fileName, source, ts.ScriptTarget.Latest, true));
  return nodes;
}

/** Joins and spaces the lines of `code`, so that a stack names the user's. A break within one of `texts` stays. */
function onOriginalLines(code: string, map: SourceMap, texts: readonly TypeScript.Node[]): string {
  const lines = code.split('\n');
  const wanted = inOrder(
    lines.map((text, line) => {
      const entry = map.findEntry(line, text.search(/\S|$/));
      return 'originalLine' in entry && entry.generatedLine === line ? entry.originalLine : undefined;
    }),
  );
  let [result, reached, offset] = ['', 0, 0];
  for (const [index, text] of lines.entries()) {
    const isInText = texts.some((node) => node.getStart() < offset && offset < node.end);
    const breaks = isInText ? 1 : Math.max(0, (wanted.get(index) ?? 0) - reached);
    result += (breaks > 0 ? '\n'.repeat(breaks) : ' ') + text;
    reached += breaks;
    offset += text.length + 1;
  }
  return result;
}

/** The most of `values` that never fall, by index. What the compiler has moved is left out that way. */
function inOrder(values: readonly (number | undefined)[]): Map<number, number> {
  interface Link {
    readonly entry: [index: number, value: number];
    readonly previous: Link | undefined;
  }
  /** For each length, the run of that length that ends lowest. */
  const runs: Link[] = [];
  for (const [index, value] of values.entries()) {
    if (value === undefined) continue;
    const length = runs.findLastIndex(({ entry }) => entry[1] <= value) + 1;
    runs[length] = { entry: [index, value], previous: runs[length - 1] };
  }
  const kept = new Map<number, number>();
  for (let link = runs.at(-1); link; link = link.previous) kept.set(...link.entry);
  return kept;
}
