import type { JsonObject } from '@angular-devkit/core';
import type { SchematicContext, workflow } from '@angular-devkit/schematics';

/** Takes the JSON schema of one answer, with its `x-prompt`. */
export type Ask = <T>(question: JsonObject) => Promise<T | undefined>;

/**
 * Prompts in a schema.json are all asked, and their choices are fixed. Sending one question at a
 * time through the same registry allows follow-ups, and leaves it to the CLI to decide whether
 * there is a terminal. Without one, the answer is the question's default.
 */
export function askThrough(context: SchematicContext): Ask {
  const { registry } = context.engine.workflow as workflow.BaseWorkflow;
  return async <T>(question: JsonObject) => {
    const validate = await registry.compile({ type: 'object', properties: { answer: question } });
    const { data } = await validate({});
    return (data as { answer?: T }).answer;
  };
}
