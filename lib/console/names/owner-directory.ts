import type { Owner, Ref } from '../../owners/ref';

/** What the application knows of its owners. If a method fails, the page is shown without it. */
export interface OwnerDirectory {
  /** A name for each owner, in the same order, or null or undefined. It is called once a page. */
  names?(owners: Ref[]): Promise<readonly (string | null | undefined)[]>;
  /** The owners, as entities or refs, that a search finds, such as by an e-mail address. */
  search?(text: string): Promise<readonly Owner[]>;
}
