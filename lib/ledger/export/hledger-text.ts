import type { Ref } from '../../owners/ref';
import { ownersAccount } from '../account-names';

// A journal has no way to quote, so what would be syntax is percent-encoded, as in a URL.

/** Line breaks, other controls, marks that reorder a line, and a "%" that would be decoded. */
const EVERYWHERE = /[\p{Cc}\p{Zl}\p{Zp}\u202A-\u202E\u2066-\u2069]|%(?=[\dA-Fa-f]{2})/u;

/** Two blanks end an account's name, and blanks at the ends of a name are dropped. */
const LOOSE_BLANKS = /^ | $| (?= )|[^\S ]/u;

const percentEncode = (text: string): string =>
  Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&');

function encoder(...syntax: RegExp[]): (text: string) => string {
  const pattern = new RegExp([EVERYWHERE, ...syntax].map((it) => it.source).join('|'), 'gu');
  return (text) => text.replace(pattern, percentEncode);
}

/** ";" starts a comment, and "|" parts the payee from the note. */
export const descriptionText = encoder(/[;|]|\s$/);

/** "," starts the next tag, and a date in brackets moves a posting. */
export const tagText = encoder(/,|\[(?=[\d=])/, LOOSE_BLANKS);

const nameText = encoder(/[:;]/, LOOSE_BLANKS);

/** Colons nest accounts, as the name's author meant. Its first character may be a status or a bracket. */
const bookText = encoder(/;|^[*!([#:]|:(?=:|$)/, LOOSE_BLANKS);

const symbolText = encoder(/[";\\]/, LOOSE_BLANKS);

export const OPENING_BALANCES = 'equity:opening-balances';

export function ownerName({ type, id }: Ref): string {
  return `${ownersAccount(nameText(type))}:${nameText(id)}`;
}

/** Takes the name that the trial balance shows. */
export function bookName(account: string): string {
  return account === OPENING_BALANCES ? account.replace('-', percentEncode) : bookText(account);
}

export function commodity(unit: string): string {
  return /^[A-Z]+$/.test(unit) ? unit : `"${symbolText(unit)}"`;
}
