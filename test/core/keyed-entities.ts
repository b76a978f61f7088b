import {
  type ColumnType,
  DefaultNamingStrategy,
  Entity,
  PrimaryColumn,
  type ValueTransformer,
} from 'typeorm';

export const hex = (uuid: string) => uuid.replaceAll('-', '');
export const dashed = (text: string) => text.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
export const toBytes: ValueTransformer = {
  to: (id: string) => Buffer.from(hex(id), 'hex'),
  from: (bytes: Buffer) => dashed(bytes.toString('hex')),
};
export const reversed = (bytes: Buffer) => Buffer.from(bytes).reverse();

export function keyed(type: ColumnType, transformer?: ValueTransformer | ValueTransformer[]) {
  @Entity('users')
  class User {
    @PrimaryColumn({ type, transformer }) id!: unknown;
  }
  return { User, userOf: (id: unknown) => Object.assign(new User(), { id }) };
}

export class Plurals extends DefaultNamingStrategy {
  override tableName(target: string, given?: string) {
    return `${super.tableName(target, given)}s`;
  }
}

@Entity()
export class Member {
  @PrimaryColumn('int') id!: number;
}
