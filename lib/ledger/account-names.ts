/** The name under which a report sums all the owners of a type. */
export const ownersAccount = (ownerType: string): string => `owners:${ownerType}`;

/** Holds what one owner has sent and another, by the date of its entry, has yet to receive. */
export const IN_TRANSIT = 'in-transit';

/** A book account keeps its name, unless that could pass for owners, or for one renamed here. */
export const bookAccount = (name: string): string =>
  /^(owners|book)(:|$)/.test(name) ? `book:${name}` : name;

/** Undoes `bookAccount`. */
export const bookNameOf = (account: string): string => account.replace(/^book:/, '');

export const isOwnersAccount = (account: string): boolean => account.startsWith(ownersAccount(''));
