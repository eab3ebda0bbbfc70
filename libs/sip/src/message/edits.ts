import type { Field } from './field';
import type { SipMessage } from './message';

/** All lines of one header field after an edit. With no values, the field is removed. */
export interface HeaderEdit {
  name: string;
  values: string[];
}

/** What turns `original` into `edited`, a clone of it. Clones share unedited fields, so identity tells them apart. */
export function editsBetween(original: SipMessage, edited: SipMessage): HeaderEdit[] {
  const changed = new Map<string, Field>();
  const removed = new Set(original.fields);
  const added = edited.fields.filter((field) => !removed.delete(field));
  for (const field of removed) changed.set(field.key, field);
  for (const field of added) changed.set(field.key, field);
  const edits: HeaderEdit[] = [];
  for (const { name } of changed.values()) edits.push({ name, values: edited.lines(name) });
  return edits;
}

export function applyEdits<M extends SipMessage>(message: M, edits: readonly HeaderEdit[]): M {
  for (const { name, values } of edits) message.set(name, ...values);
  return message;
}
