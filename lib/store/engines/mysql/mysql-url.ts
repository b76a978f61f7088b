import { unlessThrown } from '../../../errors/fallbacks';
import { parametersOf, type UrlFormat } from '../engine';

/** TypeORM drops all parameters. These are the ones that a login can need, as `mysql2` spells them. */
function followedIn(url: string): Record<string, unknown> {
  const parameters = parametersOf(url);
  const parsed = (name: string): unknown =>
    unlessThrown(() => JSON.parse(parameters.get(name) ?? '') as unknown);
  const [allowPublicKeyRetrieval, ssl] = [parsed('allowPublicKeyRetrieval'), parsed('ssl')];
  return {
    ...(typeof allowPublicKeyRetrieval === 'boolean' && { allowPublicKeyRetrieval }),
    ...(typeof ssl === 'object' && ssl && { ssl }),
  };
}

const WITH_TLS = 'ssl={"rejectUnauthorized":true}';

export const mysqlUrls: UrlFormat = {
  schemes: ['mysql', 'mariadb'],
  namesDatabase: (_host, rest) => /^\/[^?#]/.test(rest),
  toOptions: (url, scheme) => ({
    type: scheme as 'mysql' | 'mariadb',
    url,
    extra: followedIn(url),
  }),

  ignoredIn(url, { extra }) {
    return [...parametersOf(url).keys()].filter((name) => !(name in (extra ?? {})));
  },

  adviceOn({ code }) {
    if (code === 'PUBLIC_KEY_RETRIEVAL_NOT_ALLOWED')
      return `End the URL with ?${WITH_TLS}, or on a network that you trust with ?allowPublicKeyRetrieval=true.`;
    if (code === 'ER_SECURE_TRANSPORT_REQUIRED') return `End the URL with ?${WITH_TLS}.`;
    if (code === 'HANDSHAKE_SSL_ERROR')
      return 'Give your provider\'s CA certificate as ssl.ca in a --data-source, or end the URL with ?ssl={"rejectUnauthorized":false} to encrypt without checking it.';
    return undefined;
  },
};
