// Migration 001 imports from this path, and a released migration is never edited.
export type { Tables } from './sql/tables';
