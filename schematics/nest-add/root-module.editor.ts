import type TS from 'typescript';
import { importsOf, memberNamed } from '../utils/syntax';
import { ts } from '../utils/typescript';
import { lineEnding } from '../utils/workspace';
import type { Registration } from './missing-modules';

interface Insertion {
  at: number;
  text: string;
}

export const importStatement = ({ className, from }: Registration): string =>
  `import { ${className} } from '${from}';`;

export const forRootCall = ({ className, options }: Registration): string =>
  `${className}.forRoot(${options})`;

function addImportStatements(file: TS.SourceFile, modules: Registration[]): Insertion {
  const known = importsOf(file).map(({ localName }) => localName);
  const statements = modules
    .filter(({ className }) => !known.includes(className))
    .map((module) => `\n${importStatement(module)}`);
  const imports = file.statements.filter(ts.isImportDeclaration);
  const packages = imports.filter(({ moduleSpecifier }) => !/^.\./.test(moduleSpecifier.getText()));
  const end = packages.at(-1)?.end ?? 0;
  const comment = ts.getTrailingCommentRanges(file.text, end)?.at(-1);
  return { at: comment?.end ?? end, text: statements.join('') };
}

/** Appends to a list, after any comment on its last line and in the layout that it has. */
function append(list: TS.NodeArray<TS.Node>, file: TS.SourceFile, entries: string[]): Insertion[] {
  const last = list.at(-1);
  if (!last) return [{ at: list.pos, text: entries.join(', ') }];
  const indent = /\n[ \t]*$/.exec(file.text.slice(last.pos, last.getStart()))?.[0];
  const comment = indent && ts.getTrailingCommentRanges(file.text, list.end)?.at(-1);
  const text = entries.map((entry) => `${indent ?? ' '}${entry}`).join(',');
  return [
    { at: last.end, text: list.hasTrailingComma ? '' : ',' },
    { at: comment ? comment.end : list.end, text: list.hasTrailingComma ? `${text},` : text },
  ];
}

function addToImports(metadata: TS.ObjectLiteralExpression, calls: string[]): Insertion[] | null {
  const file = metadata.getSourceFile();
  const property = memberNamed(metadata.properties, 'imports');
  const list = calls.join(', ');
  // Whichever of a spread object and `imports` comes last would silently replace the other's list.
  const spread = metadata.properties.findLast(ts.isSpreadAssignment);
  if (spread && spread.pos > (property?.pos ?? -1)) return null;

  if (!property) return append(metadata.properties, file, [`imports: [${list}]`]);
  if (!ts.isPropertyAssignment(property)) {
    return [{ at: property.end, text: `: [...imports, ${list}]` }];
  }
  const { initializer } = property;
  if (ts.isArrayLiteralExpression(initializer)) return append(initializer.elements, file, calls);
  return [
    { at: initializer.getStart(), text: '[...' },
    { at: initializer.end, text: `, ${list}]` },
  ];
}

/** The root module's text with the modules added, or null if no edit is known to be safe. */
export function withModules(
  metadata: TS.ObjectLiteralExpression,
  modules: Registration[],
): string | null {
  const file = metadata.getSourceFile();
  const inMetadata = addToImports(metadata, modules.map(forRootCall));
  if (!inMetadata) return null;
  const newline = lineEnding(file.text);
  return [addImportStatements(file, modules), ...inMetadata]
    .sort((a, b) => a.at - b.at)
    .reduceRight(
      (source, { at, text }) =>
        source.slice(0, at) + text.replaceAll('\n', newline) + source.slice(at),
      file.text,
    );
}
