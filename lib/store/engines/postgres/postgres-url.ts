import { show } from '../../../errors/show';
import { parametersOf, type UrlFormat } from '../engine';

/** Without it, `pg` waits for a silent host as long as the system does. */
const CONNECT_TIMEOUT_MS = 30_000;
/** Node's codes for a certificate whose signer or name it does not accept. */
const UNTRUSTED = /SELF_SIGNED|^UNABLE_TO_(GET_ISSUER|VERIFY)|CERT_ALTNAME/;

/** Prisma's parameter, which `pg` and TypeORM ignore. */
const schemaIn = (url: string): string | undefined => parametersOf(url).get('schema') || undefined;

export const postgresUrls: UrlFormat = {
  schemes: ['postgres', 'postgresql'],
  // A host is enough, since the database is then named after the user.
  namesDatabase: (host, rest) => !/^(:\d*)?\/?$/.test(host + rest),
  toOptions: (url) => ({
    type: 'postgres',
    url,
    schema: schemaIn(url),
    connectTimeoutMS: CONNECT_TIMEOUT_MS,
  }),

  adviceOn({ code = '', message }) {
    if (UNTRUSTED.test(code))
      return "Unlike psql, the driver checks the certificate even with sslmode=require. Put sslmode=verify-full&sslrootcert=<file> in the URL, with your provider's CA certificate and the host that it names, or sslmode=no-verify to encrypt without the check.";
    if (code === '28000' && /no encryption|SSL off/.test(message))
      return 'If the server wants TLS, put sslmode=verify-full in the URL.';
    return undefined;
  },
};

/** An application cannot follow the parameter, since its ledger may already be elsewhere. */
export function ignoredSchemaWarnings(url: string, home: string | undefined): string[] {
  const named = schemaIn(url);
  if (!named || named === home) return [];
  return [
    `TypeORM ignores the URL's schema ${show(named)}, which the command line follows, so this ledger is in ${show(home)}. Set TypeORM's schema option, and give the command line the same with --schema.`,
  ];
}
