import { type CanActivate, type ExecutionContext, Injectable } from '@nestjs/common';
import type { Request } from 'express';
import type { User } from '../users/user.entity';
import { UsersService } from '../users/users.service';

type RequestWithUser = Request<{ id: string }> & { user: User };

/** The user whom the guard found. */
export function userOf(context: ExecutionContext): User {
  return context.switchToHttp().getRequest<RequestWithUser>().user;
}

/** Takes the place of authentication: the sample believes the user id in the path. */
@Injectable()
export class PathUserGuard implements CanActivate {
  constructor(private readonly users: UsersService) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = context.switchToHttp().getRequest<RequestWithUser>();
    request.user = await this.users.find(request.params.id);
    return true;
  }
}
