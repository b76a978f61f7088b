/** Orders numbers by size and text by code unit, which is the same in every locale. */
export const compare = <T>(a: T, b: T): number => (a < b ? -1 : Number(a > b));
