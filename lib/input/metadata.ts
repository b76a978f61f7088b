import { types } from 'node:util';
import { InvalidInputException } from '../errors';
import { show } from '../errors/show';
import { checkStorable } from './text';

const MAX_BYTES = 64 * 1024;
const MAX_LEVELS = 16;

function refuse(problem: string): never {
  throw new InvalidInputException(`The metadata ${problem}.`);
}

const refuseSize = (): never => refuse('is larger than the limit of 64 KiB as JSON');

/** Copies what JSON can hold. It counts as it goes, so a huge value is refused without being read. */
class JsonCopier {
  private size = 0;
  private readonly parents: object[] = [];

  copy(input: unknown): unknown {
    const value = this.unwrap(input);
    this.grow(typeof value === 'string' ? value.length + 1 : 1);
    if (typeof value === 'string') return checkStorable(value, 'metadata');
    if (value === null || value === undefined || typeof value === 'boolean') return value;
    if (typeof value === 'number' && Number.isFinite(value)) return value;
    if (typeof value === 'object') return this.copyNested(value);
    const kind = typeof value === 'bigint' ? 'a bigint' : show(value);
    return refuse(`contains ${kind}, which JSON cannot hold. Pass a string instead`);
  }

  private unwrap(value: unknown): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (types.isDate(value) && Number.isNaN(value.getTime())) refuse('contains an invalid Date');
    if (ArrayBuffer.isView(value)) refuse('contains binary data. Encode it as a string');
    const { toJSON } = value as { toJSON?: unknown };
    return typeof toJSON === 'function' ? toJSON.call(value) : value;
  }

  private copyNested(value: object): unknown {
    if (this.parents.includes(value)) refuse('contains a cycle');
    if (this.parents.push(value) > MAX_LEVELS) {
      refuse(`is deeper than the limit of ${MAX_LEVELS} levels`);
    }
    const copy = Array.isArray(value)
      ? Array.from(value, (element) => this.copy(element))
      : this.copyFields(value);
    this.parents.pop();
    return copy;
  }

  private copyFields(value: object): unknown {
    // A Map, a Set and their like would be stored as {}.
    const kind = Object.prototype.toString.call(value).slice(8, -1);
    if (kind !== 'Object')
      refuse(`contains a ${kind}, which JSON cannot hold. Use a plain object or array`);

    const copy = Object.create(null) as Record<string, unknown>;
    for (const key of Object.keys(value)) {
      const field = this.copy((value as Record<string, unknown>)[key]);
      if (field === undefined) continue;
      this.grow(key.length);
      copy[checkStorable(key, 'metadata')] = field;
    }
    return copy;
  }

  private grow(size: number): void {
    this.size += size;
    if (this.size > MAX_BYTES) refuseSize();
  }
}

/** Metadata as JSON text, or null if there is none. */
export function toMetadataJson(value: unknown): string | null {
  if (value === undefined || value === null) return null;
  const copy = new JsonCopier().copy(value);
  if (typeof copy !== 'object' || copy === null || Array.isArray(copy)) {
    refuse(`must be an object, not ${show(copy)}`);
  }
  const json = JSON.stringify(copy);
  if (Buffer.byteLength(json) > MAX_BYTES) refuseSize();
  return json === '{}' ? null : json;
}

export function parseMetadata(json: string | null): Record<string, unknown> {
  return json === null ? {} : (JSON.parse(json) as Record<string, unknown>);
}

/** Adds a field. If the user's metadata has that name, it prefixes underscores instead of replacing it. */
export function withField(
  metadata: object | null | undefined,
  name: string,
  value: unknown,
): object {
  if (metadata && Object.hasOwn(metadata, name)) return withField(metadata, `_${name}`, value);
  return { ...metadata, [name]: value };
}

/** Merges two JSON texts. Where both have a field, that of `own` wins. */
export function mergeMetadata(shared: string | null, own: string | null): string | null {
  if (shared === null || own === null) return own ?? shared;
  return toMetadataJson({ ...parseMetadata(shared), ...parseMetadata(own) });
}
