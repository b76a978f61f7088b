import { fileURLToPath } from 'node:url';
import type { DataSourceOptions } from 'typeorm';
import { urlFormatOf } from '../../store/engines/engine-types';
import { misuse } from '../failure';

const SERVER_URL = /^([a-z]+):\/\/(?:([^/?#]*)@)?([^/?#]*)(.*)$/s;
const HOST_AND_PORT = /^(\[[^\]]*\]|[^:]*)(:\d*)?$/;
const SQLITE_URL = /^(?:sqlite3?|file):(?:\/\/)?(.+)$/;
/** Without a colon, but for a drive's, it cannot be a URL that has lost its scheme. */
const SQLITE_PATH = /^([a-z]:[\\/])?[^:=]+\.(sqlite3?|db3?)$/i;

function isDecodable(text: string): boolean {
  try {
    decodeURIComponent(text);
    return true;
  } catch {
    return false;
  }
}

/** @param source The flag or variable that held it. No message quotes the URL itself. */
export function optionsOfUrl(url: string, source: string): DataSourceOptions {
  const [, scheme = '', credentials = '', host = '', rest = ''] = SERVER_URL.exec(url) ?? [];
  const format = urlFormatOf(scheme);
  if (format) {
    // A driver would take a piece of such a password for the host or the database, and name it.
    if (rest.includes('@') || !HOST_AND_PORT.test(host) || !isDecodable(credentials)) {
      throw misuse(
        `${source} is not a valid URL. Write ${scheme}://user:password@host:port/database, and percent-encode any of @ / ? # % in the password.`,
      );
    }
    // Unset variables leave such a URL, and a driver would fill the gaps with its defaults.
    if (!format.namesDatabase(host, rest)) {
      throw misuse(`${source} names no database. Write ${scheme}://user:password@host/database.`);
    }
    return format.toOptions(url, scheme);
  }
  const file = url.startsWith('file:///') ? fileURLToPath(url) : SQLITE_URL.exec(url)?.[1];
  if (file || SQLITE_PATH.test(url)) return { type: 'better-sqlite3', database: file ?? url };
  throw misuse(
    `${source} must start with postgres://, postgresql://, mysql:// or mariadb://, or name a SQLite file as in sqlite:ledger.sqlite.`,
  );
}
