import { InvalidInputException } from '../errors';
import { hasFields, refuseValue } from '../errors/arguments';
import { show } from '../errors/show';
import type { Owner } from '../owners/ref';
import { toMetadataJson } from './metadata';
import { toDescription, toName } from './text';

export const DETAILS_ADVICE = 'Pass the details in one object: { description, metadata }.';

/** What can go with any write. */
export interface WriteDetails {
  /** Up to 2,000 characters. */
  description?: string | null;
  /** JSON, up to 64 KiB and 16 levels. */
  metadata?: object | null;
  /** Makes the call safe to repeat: the same request again returns the first result. */
  idempotencyKey?: string;
  /** The member, API key or employee on whose word the write is made. */
  actor?: Owner | null;
}

/** Details, or just a description. */
export type Details<More = unknown> = string | (WriteDetails & More);

const COMMON = ['description', 'metadata', 'idempotencyKey', 'actor'];

/** The description and the metadata of an entry, the latter as JSON text. */
export interface Note {
  readonly description: string | null;
  readonly metadata: string | null;
}

export interface CheckedDetails {
  readonly note: Note;
  readonly idempotencyKey: string | undefined;
  /** The fields that only this operation takes, and the actor, unchecked. */
  readonly more: Readonly<Record<string | symbol, unknown>>;
}

/** A field that the operation does not take is an error: a misspelt key or expiry would cost money. */
export function checkDetails(
  details: unknown,
  more: readonly string[] = [],
  takesText = true,
): CheckedDetails {
  const fields =
    takesText && typeof details === 'string' ? { description: details } : (details ?? {});
  if (!hasFields(fields)) {
    const object = `an object such as { ${[...COMMON, ...more].join(', ')} }`;
    refuseValue(`The details must be ${takesText ? 'a description or ' : ''}${object}`, details);
  }
  for (const key of Object.keys(fields)) {
    if (COMMON.includes(key) || more.includes(key) || fields[key] === undefined) continue;
    throw new InvalidInputException(
      `${show(key)} is not a detail of this operation. It takes ${[...COMMON, ...more].join(', ')}; put anything else in metadata.`,
    );
  }
  const { description, metadata, idempotencyKey } = fields;
  return {
    note: { description: toDescription(description), metadata: toMetadataJson(metadata) },
    idempotencyKey:
      idempotencyKey === undefined ? undefined : toName(idempotencyKey, 'idempotency key'),
    more: fields,
  };
}
