/** Entries by the value of one indexed field. */
export interface Lookup {
  readonly field: 'id' | 'transactionId' | 'targetId' | 'referenceKey' | 'requestKey';
  readonly value: string;
}

export const byTransaction = (value: string): Lookup => ({ field: 'transactionId', value });
