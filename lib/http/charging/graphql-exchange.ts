import type { ExecutionContext } from '@nestjs/common';
import { type Exchange, unseenExchange } from './exchange';
import { textOf, WatchedResponse } from './watched-response';

/** The parts of a resolver's last two arguments that matter here. */
interface Context {
  req?: { res?: unknown };
  res?: unknown;
  reply?: unknown;
}
interface Path {
  key: string | number;
  prev?: Path;
}
interface Info {
  path?: Path;
  operation?: { operation: string };
}

/** One operation's answer, with the paths of its errors and of the fields above those. */
interface Answer {
  data: unknown;
  errorsAt: Set<string>;
  errorsBelow: Set<string>;
}

type Keys = readonly (string | number)[];

const answers = new WeakMap<WatchedResponse, Answer | undefined>();

const keysOf = (path: Path | undefined): Keys => (path ? [...keysOf(path.prev), path.key] : []);

/** Undefined for a batch of operations, or an answer that was sent in parts. */
function parse(text: string): Answer | undefined {
  try {
    const { data, errors = [] } = JSON.parse(text) as {
      data?: unknown;
      errors?: { path?: Keys }[];
    };
    if (data === undefined && errors.length === 0) return undefined;
    const paths = errors.map(({ path }) => path ?? []);
    const above = paths.flatMap((path) => path.map((_key, depth) => path.slice(0, depth)));
    const spelt = (all: Keys[]): Set<string> => new Set(all.map((keys) => keys.join('.')));
    return { data, errorsAt: spelt(paths), errorsBelow: spelt(above) };
  } catch {
    return undefined;
  }
}

/**
 * A field can fail after its resolver has returned: its value does not fit its type, or another
 * field's error nulls it. A mutation has had its effect by then, and the client chooses the other
 * fields, so only an error of its own counts.
 */
function fateOf(answer: Answer, { path, operation }: Info): 'delivered' | 'failed' | undefined {
  const keys = keysOf(path);
  // Without `data`, the server could not make an answer at all.
  if (answer.data === undefined || answer.errorsAt.has(keys.join('.'))) return 'failed';
  const value = keys.reduce<unknown>(
    (part, key) => (part as Record<string, unknown>)?.[key],
    answer.data,
  );
  const isLost = value === undefined || (value === null && answer.errorsBelow.has(keys.join('.')));
  if (!isLost) return 'delivered';
  return operation?.operation === 'query' && answer.errorsAt.size > 0 ? 'failed' : undefined;
}

export function graphqlExchange(context: ExecutionContext): Exchange {
  const [given, info = {}] = context.getArgs<unknown[]>().slice(-2) as [Context?, Info?];
  const response = [given?.res, given?.reply, given?.req?.res]
    .map((candidate) => WatchedResponse.of(candidate))
    .find(Boolean);
  const exchange = unseenExchange(false);
  if (!response || info.operation?.operation === 'subscription') return exchange;

  let fate: ReturnType<typeof fateOf>;
  return {
    ...exchange,
    watch: (audience) =>
      response.watch({
        sent(chunk, isLast) {
          if (!isLast) return;
          if (!answers.has(response)) answers.set(response, parse(textOf(chunk)));
          const answer = answers.get(response);
          fate = answer && fateOf(answer, info);
          if (fate === 'delivered') audience.delivered();
        },
      }),
    // The status says nothing of this field: another's error can set it, beside a body with data.
    over: () => response.over.then(() => fate === 'failed'),
  };
}
