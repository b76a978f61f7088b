// Plain JavaScript, since Jest does not compile its reporters.
const fs = require('node:fs');
const { basename, delimiter, join } = require('node:path');

/** MariaDB installs a link called `mysqld` too. */
const isAliasOfMariadb = (path) =>
  basename(path) === 'mysqld' && basename(fs.realpathSync(path)) === 'mariadbd';

/** Debian keeps server programs off an ordinary user's PATH. */
function locate(name) {
  const versions = fs.existsSync('/usr/lib/postgresql')
    ? fs.readdirSync('/usr/lib/postgresql')
    : [];
  const newestFirst = versions.sort((a, b) => Number(b) - Number(a));
  const folders = [
    ...(process.env.CASHFLOW_TEST_SERVER_PATH?.split(delimiter) ?? []),
    ...(process.env.PATH ?? '').split(delimiter),
    '/usr/sbin',
    ...newestFirst.map((version) => `/usr/lib/postgresql/${version}/bin`),
  ];
  return folders
    .map((folder) => join(folder, name))
    .find((path) => fs.existsSync(path) && !isAliasOfMariadb(path));
}

const hasProgram = (name) => locate(name) !== undefined;

function findProgram(name) {
  const found = locate(name);
  if (!found)
    throw new Error(
      `${name} was not found. Install the server, or name its folder in CASHFLOW_TEST_SERVER_PATH.`,
    );
  return found;
}

module.exports = { findProgram, hasProgram };
