// Finds the changes to public types that would break a program written against a release: a union
// that grows, a new member that users must supply, a new parameter, an input that accepts less, or a
// removal. It walks both versions side by side.
const { join } = require('node:path');
const ts = require('typescript');

const { ObjectFlags, SymbolFlags, TypeFlags } = ts;

/** The library makes the instances of its classes, so they may grow. These few are exceptions. */
const CLASSES_THAT_USERS_BUILD = ['ImportSource', 'EntryQueryDto', 'HistoryQueryDto'];

// Which way a value flows. Users build what goes IN, and switch over what comes OUT. Whatever its
// flow, they can also name an exported type, and switch over its properties.
const [IN, OUT, NAMED] = ['in', 'out', 'named'];

const OPTIONS = { strict: true, module: ts.ModuleKind.Node16, lib: ['lib.es2022.d.ts'], types: [] };
const parsed = new Map();

/** Compiles declarations as if they were files in api/, where their imports resolve. */
function compile(texts) {
  const paths = texts.map((_, index) => join(__dirname, '..', 'api', `${index}.d.ts`));
  const files = texts.map((text, index) =>
    ts.createSourceFile(paths[index], `${text}\nexport {};`, ts.ScriptTarget.Latest, true),
  );
  const host = ts.createCompilerHost(OPTIONS);
  const getSourceFile = (path, version) => {
    const own = files.find((file) => join(file.fileName) === join(path));
    if (!own && !parsed.has(path)) parsed.set(path, host.getSourceFile(path, version));
    return own ?? parsed.get(path);
  };
  const program = ts.createProgram(paths, OPTIONS, { ...host, getSourceFile });
  return { checker: program.getTypeChecker(), files };
}

const membersOf = (type) => (type.isUnion() ? type.types : [type]);
const isOptional = (symbol) => (symbol.flags & SymbolFlags.Optional) !== 0;
const isAbstract = ({ valueDeclaration }) =>
  valueDeclaration && ts.getCombinedModifierFlags(valueDeclaration) & ts.ModifierFlags.Abstract;
const isClass = ({ symbol }) => symbol?.flags & SymbolFlags.Class;
const hasMethods = (type) => type.getProperties().some((it) => it.flags & SymbolFlags.Method);

/** Whether it is made of other types. The two versions of such a type are never the same object. */
const isComposite = (type) =>
  type.isIntersection()
    ? type.types.every(isComposite)
    : type.flags & (TypeFlags.Object | TypeFlags.InstantiableNonPrimitive | TypeFlags.Index);

class Comparison {
  breaks = new Set();
  /** For each released type, the present types and the flows that it has been compared with. */
  #seen = new Map();

  constructor(checker) {
    this.checker = checker;
  }

  exports(released, present) {
    const { checker } = this;
    const types = [];
    for (const was of released) {
      const now = present.find(({ name }) => name === was.name);
      if (!now) this.breaks.add(`${was.name} is gone.`);
      else if (was.flags & SymbolFlags.Value) this.#property(was, now, OUT, was.name);
      if (now && was.flags & SymbolFlags.Type) {
        types.push([was.name, ...[was, now].map((it) => checker.getDeclaredTypeOfSymbol(it))]);
      }
    }
    for (const [name, was, now] of types) {
      // No signature mentions what a decorator injects, such as CreditMeter.
      const isInjected = was.isClassOrInterface() && hasMethods(was) && !this.#seen.has(was);
      this.#union(was, now, isInjected ? OUT : NAMED, name);
    }
  }

  #property(was, now, flow, where) {
    this.#union(this.checker.getTypeOfSymbol(was), this.checker.getTypeOfSymbol(now), flow, where);
  }

  /** Every type is treated as a union, since 'a' can become 'a' | 'b'. */
  #union(was, now, flow, where) {
    const { checker } = this;
    const unpaired = membersOf(was).filter(isComposite);
    const plain = membersOf(was).filter((it) => !isComposite(it));
    const pair = (member, fits) => {
      const index = isComposite(member) ? unpaired.findIndex(fits) : -1;
      if (index >= 0) this.#object(unpaired.splice(index, 1)[0], member, flow, where);
      return index >= 0;
    };
    const gained = membersOf(now)
      .filter((member) => !pair(member, (it) => this.#keyOf(it) === this.#keyOf(member)))
      // What is left on both sides may only have been renamed.
      .filter((member) => !pair(member, () => true))
      .filter((member) => !plain.some((it) => checker.isTypeAssignableTo(member, it)))
      // An option may become optional. If the type is also a result, that flow finds the break.
      .filter((member) => flow === OUT || !(member.flags & TypeFlags.Undefined));
    // What is newly required has its own sentence, and `keyof Item & 'a'` never fits its other version.
    const refused = plain
      .filter((it) => !(it.flags & (TypeFlags.Undefined | TypeFlags.Intersection)))
      .filter((it) => !checker.isTypeAssignableTo(it, now));
    const lost = [...unpaired, ...refused];
    const [verb, changed] = flow === IN ? ['no longer takes', lost] : ['gains', gained];
    for (const it of changed) this.breaks.add(`${where} ${verb} ${checker.typeToString(it)}.`);
  }

  /** Tells the members of a union apart, by their name and their literal properties. */
  #keyOf(type) {
    const literals = type.getProperties().map((it) => this.checker.getTypeOfSymbol(it).value);
    const name = (type.aliasSymbol ?? type.symbol)?.name;
    return [name, type.getCallSignatures().length > 0, ...literals.filter(Boolean)].join();
  }

  #object(was, now, givenFlow, outer) {
    const { checker } = this;
    const mayGrow = isClass(was) && !CLASSES_THAT_USERS_BUILD.includes(was.symbol.name);
    const flow = mayGrow ? OUT : givenFlow;
    const seen = this.#seen.get(was) ?? [];
    if (was === now || seen.some((it) => it.now === now && it.flow === flow)) return;
    this.#seen.set(was, [...seen, { now, flow }]);

    // Array<T>, Promise<T> or Page<T>: the arguments and the generic type are compared apart.
    const isInstance = (type) => type.objectFlags & ObjectFlags.Reference && type.target !== type;
    if (isInstance(was) && isInstance(now)) {
      const [before, after] = [was, now].map((it) => checker.getTypeArguments(it));
      before.forEach((it, index) => this.#union(it, after[index] ?? it, givenFlow, outer));
      if (!checker.isTupleType(was)) this.#object(was.target, now.target, flow, outer);
    } else if (was.flags & TypeFlags.StructuredType) {
      const where = was.isClassOrInterface() ? was.symbol.name : outer;
      this.#members(was, now, flow, where, mayGrow);
      if (flow !== NAMED) this.#signatures(was, now, flow, where);
    }
  }

  #members(was, now, flow, where, mayGrow) {
    const { checker } = this;
    const isImplemented = was.isClassOrInterface() && (isClass(was) || hasMethods(was));
    const isBuiltByUsers = !mayGrow && (flow === IN || isImplemented);
    // An object of constants, such as Direction, is a union of its values.
    const isEnum =
      was.symbol?.declarations?.some((it) => ts.isVariableDeclaration(it.parent)) &&
      was.getProperties().every((it) => checker.getTypeOfSymbol(it).isLiteral());

    for (const member of now.getProperties()) {
      const before = was.getProperty(member.name);
      const isNewlyRequired = !isOptional(member) && (!before || isOptional(before));
      if (isAbstract(member) ? !before || !isAbstract(before) : isBuiltByUsers && isNewlyRequired) {
        const holder = member.declarations?.[0].parent.name?.text ?? where;
        this.breaks.add(`${holder} gains the required member ${member.name}.`);
      } else if (isEnum && !before) this.breaks.add(`${where} gains ${member.name}.`);
    }
    for (const member of was.getProperties()) {
      const [after, name] = [now.getProperty(member.name), `${where}.${member.name}`];
      if (after) this.#property(member, after, flow, name);
      else if (!member.name.startsWith('__@')) this.breaks.add(`${name} is gone.`);
    }
    for (const { keyType, type } of checker.getIndexInfosOfType(was)) {
      const after = checker.getIndexInfosOfType(now).find((it) => it.keyType === keyType);
      if (after) this.#union(type, after.type, flow, `${where}[…]`);
    }
  }

  /** Arguments flow against their function: into a service's method, and out to a callback. */
  #signatures(was, now, flow, where) {
    const namesOf = ({ parameters }) => parameters.map(({ name }) => name).join();
    for (const kind of [ts.SignatureKind.Call, ts.SignatureKind.Construct]) {
      const overloads = this.checker.getSignaturesOfType(now, kind);
      this.checker.getSignaturesOfType(was, kind).forEach((before, index) => {
        const isSame = (it) => it && namesOf(it).startsWith(namesOf(before));
        const after = [overloads[index], ...overloads].find(isSame) ?? overloads[index];
        if (!after) return;
        if (flow !== IN) this.#arity(before, after, kind, where);
        before.parameters.slice(0, after.parameters.length).forEach((it, at) => {
          this.#property(it, after.parameters[at], flow === IN ? OUT : IN, `${where}(${it.name})`);
        });
        this.#union(before.getReturnType(), after.getReturnType(), flow, `${where}()`);
      });
    }
  }

  /**
   * A function may have been passed to `map`, which gives it an index, so even an optional parameter
   * needs an overload of its own. A constructor cannot be passed like that.
   */
  #arity(before, after, kind, where) {
    const required = after.parameters[before.minArgumentCount];
    const added = kind === ts.SignatureKind.Call && after.parameters[before.parameters.length];
    if (after.minArgumentCount > before.minArgumentCount) {
      this.breaks.add(`${where} requires the parameter ${required.name}.`);
    } else if (added) {
      this.breaks.add(`${where} gains the parameter ${added.name}, but not as a later overload.`);
    }
  }
}

/** Takes the declarations of one entry point, as released and as they are now. Returns sentences. */
function findBreaks(released, present) {
  const { checker, files } = compile([released, present]);
  const exportsOf = (file) => checker.getExportsOfModule(checker.getSymbolAtLocation(file));
  const comparison = new Comparison(checker);
  comparison.exports(...files.map(exportsOf));
  return [...comparison.breaks];
}

module.exports = { findBreaks };
