import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import { ApiHeader } from '@nestjs/swagger';
import type { Request } from 'express';

const documented = ApiHeader({
  name: 'Idempotency-Key',
  required: false,
  description: 'Send the same key with a retry, and the request takes effect once.',
});

/**
 * The `Idempotency-Key` header, or undefined. Keys that clients choose get a prefix, so that they
 * never meet those that the app makes itself, such as the monthly allowance's.
 */
export const IdempotencyKey = createParamDecorator(
  (_data: unknown, context: ExecutionContext): string | undefined => {
    const key = context.switchToHttp().getRequest<Request>().header('Idempotency-Key');
    return key ? `client:${key}` : undefined;
  },
  [
    (target: object, method: string): void => {
      documented(target, method, Object.getOwnPropertyDescriptor(target, method)!);
    },
  ] as ParameterDecorator[],
);
