import { unescape } from 'node:querystring';

const MASK = '***';
/** Up to the last `@`, since a password that was not encoded may hold any character. */
const IN_USER_INFO = /^(?:.*?:\/\/)?[^:]*:(.+)@/s;
const IN_PARAMETER = /(?:password|pwd)=([^&;\s]+)/gi;
/** A message may have cut the URL short. */
const URL_IN_TEXT = /(:\/\/[^\s:/]*:)\S*(?=[@…])/g;
const SECRET_VARIABLE = /PASSWORD|PASSWD|_PASS$|_PWD$/i;
const SECRET_OPTION = /^(password\d?|passphrase|key)$/i;
/** A shorter password is masked only as a whole word, or it would garble the rest of the message. */
const DISTINCT_LENGTH = 6;
const MAX_DEPTH = 4;

export const holdsCredentials = (text: string): boolean =>
  /:\/\/.*:.*@|^(postgres(ql)?|mysql|mariadb):\/\//is.test(text) || text.search(IN_PARAMETER) >= 0;

const passwordsIn = (url: string): (string | undefined)[] => [
  IN_USER_INFO.exec(url)?.[1],
  ...Array.from(url.matchAll(IN_PARAMETER), ([, password]) => password),
];

function mask(text: string, secret: string): string {
  if (secret.length >= DISTINCT_LENGTH) return text.replaceAll(secret, MASK);
  const literal = secret.replace(/\W/g, '\\$&');
  return text.replace(new RegExp(`(?<!\\w)${literal}(?!\\w)`, 'g'), MASK);
}

/** Takes passwords out of messages that others have worded: a driver, a server or the user's files. */
export class Secrets {
  private readonly known: (string | undefined)[];

  constructor(
    argv: readonly string[],
    private readonly env: NodeJS.ProcessEnv,
  ) {
    this.known = argv.flatMap(passwordsIn);
  }

  /** Remembers the passwords in a data source's options, also under `replication`, `extra` and `ssl`. */
  learn(options: object, depth = 0): void {
    for (const [name, value] of Object.entries(options) as [string, unknown][]) {
      if (typeof value === 'string') {
        this.known.push(...(SECRET_OPTION.test(name) ? [value] : passwordsIn(value)));
      } else if (typeof value === 'object' && value !== null && depth < MAX_DEPTH) {
        this.learn(value, depth + 1);
      }
    }
  }

  hide(text: string): string {
    // Read only now, since a user's file may have loaded more variables.
    const inEnvironment = Object.entries(this.env).flatMap(([name, value = '']) =>
      SECRET_VARIABLE.test(name) ? [value] : holdsCredentials(value) ? passwordsIn(value) : [],
    );
    return [...this.known, ...inEnvironment]
      .flatMap((it) => (it ? [it, unescape(it), JSON.stringify(it).slice(1, -1)] : []))
      .sort((a, b) => b.length - a.length)
      .reduce(mask, text)
      .replace(URL_IN_TEXT, `$1${MASK}`)
      .replace(IN_PARAMETER, `password=${MASK}`);
  }
}
