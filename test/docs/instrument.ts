import ts from 'typescript';
import { filesOf } from './pages';

/** A place in a page's code that may wait. A `return` does so only if its call gives a promise. */
export interface Site {
  page: string;
  /** The file, the line and the start of the code. */
  name: string;
  kind: 'await' | 'return';
}

export const sites: Site[] = [];

/** Without the hooks of trials.ts, as in another process, the code runs as printed. */
const PRELUDE = `"use strict";
const __step = (site, call) => (globalThis.pageHooks ? pageHooks.step(site, call) : call());
const __each = (site, items) => (globalThis.pageHooks ? pageHooks.each(site, items) : items);
`;

const hasAwait = (node: ts.Node): boolean =>
  ts.isAwaitExpression(node) || (!ts.isFunctionLike(node) && !!ts.forEachChild(node, hasAwait));

/** Turns `await x` into `await __step(site, () => x)`, and the like for loops and returned calls. */
function instrument(page: string): ts.TransformerFactory<ts.SourceFile> {
  return (context) => (file) => {
    const { factory } = context;

    function hook(name: string, kind: Site['kind'], at: ts.Node, argument: ts.Expression) {
      const { line } = file.getLineAndCharacterOfPosition(at.getStart(file));
      const code = at.getText(file).replace(/\s+/g, ' ').replaceAll(' .', '.').slice(0, 60);
      const site = sites.push({ page, kind, name: `${file.fileName}:${line + 1} ${code}` }) - 1;
      const parameters = [factory.createNumericLiteral(site), argument];
      return factory.createCallExpression(factory.createIdentifier(name), undefined, parameters);
    }

    function step(kind: Site['kind'], node: ts.Expression): ts.Expression {
      // In `x.catch(handler)` it is x that fails, so that the handler sees it.
      if (ts.isCallExpression(node) && ts.isPropertyAccessExpression(node.expression)) {
        const { expression, name } = node.expression;
        if (['then', 'catch', 'finally'].includes(name.text)) {
          const method = factory.createPropertyAccessExpression(step(kind, expression), name);
          return factory.createCallExpression(method, undefined, node.arguments.map(visited));
        }
      }
      const modifiers = hasAwait(node) ? [factory.createModifier(ts.SyntaxKind.AsyncKeyword)] : [];
      const body = visited(node);
      const call = factory.createArrowFunction(modifiers, [], [], undefined, undefined, body);
      return hook('__step', kind, node, call);
    }

    const visited = (node: ts.Expression) => visit(node) as ts.Expression;
    const returned = new Set<ts.Node>();

    function visit(node: ts.Node): ts.Node {
      if (returned.delete(node)) return step('return', node as ts.Expression);
      if (ts.isAwaitExpression(node))
        return factory.updateAwaitExpression(node, step('await', node.expression));
      if (ts.isForOfStatement(node) && node.awaitModifier) {
        const items = hook('__each', 'await', node.expression, visited(node.expression));
        const body = visit(node.statement) as ts.Statement;
        const { awaitModifier, initializer } = node;
        return factory.updateForOfStatement(node, awaitModifier, initializer, items, body);
      }
      const result = ts.isReturnStatement(node)
        ? node.expression
        : ts.isArrowFunction(node) && node.body;
      if (result && ts.isCallExpression(result)) returned.add(result);
      return ts.visitEachChild(node, visit, context);
    }
    return visit(file) as ts.SourceFile;
  };
}

const compilerOptions = {
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  esModuleInterop: true,
  module: ts.ModuleKind.CommonJS,
  target: ts.ScriptTarget.ES2022,
};

const compiled = new Map<string, { name: string; code: string }[]>();

/** A page's files as JavaScript, in which a trial can stop at each place that waits. */
export function compile(page: string, sources = filesOf(page)) {
  const transformers = { before: [instrument(page)] };
  const files =
    compiled.get(page) ??
    sources.map(({ name, code }) => ({
      name: name.replace(/ts$/, 'js'),
      code:
        PRELUDE +
        ts.transpileModule(code, { fileName: name, compilerOptions, transformers }).outputText,
    }));
  compiled.set(page, files);
  return files;
}
