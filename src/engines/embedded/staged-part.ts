import type { Leaf } from '../sql/values.js';
import { textSql } from './spellings.js';

/** Checked records from one file, and the SQL that reads them as a dataset's columns. */
export interface StagedPart {
  readonly count: number;
  readonly from: string;
  readonly columns: readonly Leaf[];
  readonly rest: string;
  /** Whether `rest` is NULL in every record. */
  readonly isClosed: boolean;
  /** The place of a record in the file, from 0 and with no gaps. */
  readonly ordinal: string;
}

/** DuckDB takes every path for a pattern. */
export function fileLiteral(file: string): string {
  return textSql(file.replace(/[*?[]/g, '[$&]'));
}
