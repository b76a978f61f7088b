import type TS from 'typescript';
import { memberNamed, originalName } from '../utils/syntax';
import { ts } from '../utils/typescript';
import { kebabCase } from './item-name';

export interface ExistingItem {
  className: string;
  path: string;
  isDefaultExport: boolean;
  /** Whether the class sets a static `key` itself. Otherwise it is stored under its name. */
  pinsKey: boolean;
  /** The stored name, unless it is computed. */
  key?: string;
}

const hasModifier = (node: TS.Declaration, flag: TS.ModifierFlags): boolean =>
  Boolean(ts.getCombinedModifierFlags(node) & flag);

function parentOf(declaration: TS.ClassDeclaration): string | undefined {
  const clause = declaration.heritageClauses?.find(
    ({ token }) => token === ts.SyntaxKind.ExtendsKeyword,
  );
  return clause?.types[0] && originalName(clause.types[0].expression);
}

function describe(declaration: TS.ClassDeclaration): ExistingItem {
  const className = declaration.name!.text;
  const statics = declaration.members.filter((node) => hasModifier(node, ts.ModifierFlags.Static));
  const pin = memberNamed(statics, 'key');
  const value = pin && ts.isPropertyDeclaration(pin) ? pin.initializer : undefined;
  const literal = value && ts.isStringLiteralLike(value) ? value.text : undefined;
  return {
    className,
    path: declaration.getSourceFile().fileName,
    isDefaultExport: hasModifier(declaration, ts.ModifierFlags.Default),
    pinsKey: pin !== undefined,
    key: pin ? literal : className,
  };
}

/** The exported, concrete classes that descend from `BalanceItem`, whatever their files are called. */
export function findItems(files: TS.SourceFile[]): ExistingItem[] {
  const classes = files
    .flatMap((file) => file.statements.filter(ts.isClassDeclaration))
    .filter(({ name }) => name !== undefined);
  const items = new Set<TS.ClassDeclaration>();
  // A Set's iterator also visits what is added on the way, which reaches every generation.
  const parents = new Set(['BalanceItem']);
  for (const parent of parents) {
    for (const child of classes.filter((candidate) => parentOf(candidate) === parent)) {
      items.add(child);
      parents.add(child.name!.text);
    }
  }
  return [...items]
    .filter((item) => hasModifier(item, ts.ModifierFlags.Export))
    .filter((item) => !hasModifier(item, ts.ModifierFlags.Abstract))
    .map(describe)
    .sort((a, b) => a.className.localeCompare(b.className));
}

/** Finds an item by its class name, in any spelling, or by its key. */
export function pickItem(items: ExistingItem[], typed: string): ExistingItem {
  const byName = items.filter(({ className }) => kebabCase(className) === kebabCase(typed));
  const [item, twin] = byName.length > 0 ? byName : items.filter(({ key }) => key === typed);
  if (!item) {
    const known = items.map(({ className }) => className).join(', ');
    throw new Error(
      `There is no balance item called ${typed}${known && `, only ${known}`}. ` +
        `Generate it first: nest g cashflow:balance-item ${typed}`,
    );
  }
  if (twin) {
    throw new Error(`${typed} is declared in both ${item.path} and ${twin.path}. Rename one.`);
  }
  return item;
}
