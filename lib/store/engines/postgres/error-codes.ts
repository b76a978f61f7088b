/** A serialisation failure, and a deadlock. */
export const CONFLICTS = ['40001', '40P01'];
export const LOCK_NOT_AVAILABLE = '55P03';
/** Ends a wait at `statement_timeout`, and can stand for a lock timeout between two short waits. */
export const QUERY_CANCELED = '57014';
