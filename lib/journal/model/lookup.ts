/** Entries by the value of one indexed field. */
export interface Lookup {
  readonly field: 'id' | 'transactionId' | 'targetId' | 'referenceKey' | 'requestKey';
  readonly value: string;
  /** Of the stored entries, asks only for the first balance item that has not been dropped. */
  readonly firstItemOnly?: boolean;
}

export const byTransaction = (value: string): Lookup => ({ field: 'transactionId', value });
