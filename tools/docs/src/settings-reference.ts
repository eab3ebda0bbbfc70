import { variableOf } from '@cordboard/settings';
import type { z } from 'zod';
import { code, table } from './markdown';

type Shape = z.core.JSONSchema.JSONSchema;

/** A key in a list's entries has `[]` in its name, and no variable. */
export interface Key {
  readonly name: string;
  readonly shape: Shape;
  readonly required: boolean;
}

/** Upper bounds from here on come from the size of a number, and tell the reader nothing. */
const UNBOUNDED = 2 ** 31 - 1;

const shapeOf = (child: unknown): Shape | undefined =>
  typeof child === 'object' && child !== null && !Array.isArray(child) ? (child as Shape) : undefined;

export function keysOf(shape: Shape, name = '', required = false): Key[] {
  if (shape.properties)
    return Object.entries(shape.properties).flatMap(([key, child]) =>
      keysOf(shapeOf(child) ?? {}, name ? `${name}.${key}` : key, shape.required?.includes(key)),
    );
  const entry = shapeOf(shape.items);
  return [{ name, shape, required }, ...(entry?.properties ? keysOf(entry, `${name}[]`) : [])];
}

function typeOf(shape: Shape): string {
  const { type, title, exclusiveMinimum, minimum = -Infinity, maximum = Infinity, maxItems } = shape;
  if (title) return title;
  if (shape.enum) return shape.enum.map(code).join(', ');
  if (type === 'array') return `list${maxItems ? `, up to ${maxItems}` : ''}: ${typeOf(shapeOf(shape.items) ?? {})}`;
  if (type === 'integer' || type === 'number') {
    const from = minimum > -UNBOUNDED ? ` from ${minimum}` : '';
    const lower = exclusiveMinimum === undefined ? from : ` above ${exclusiveMinimum}`;
    return `${type}${lower}${maximum < UNBOUNDED ? ` up to ${maximum}` : ''}`;
  }
  if (type === 'object') return shape.properties ? 'the keys below' : 'keys and values';
  return type === 'string' ? 'text' : String(type ?? 'any');
}

function defaultOf({ shape: { default: value, instead }, required }: Key): string {
  if (typeof instead === 'string') return instead;
  if (value === undefined) return required ? 'required' : 'unset';
  if (!Array.isArray(value)) return code(typeof value === 'object' ? JSON.stringify(value) : value);
  const items = value.map((item) => (typeof item === 'object' ? JSON.stringify(item) : String(item)));
  return items.length > 0 ? code(`[${items.join(', ')}]`) : 'none';
}

function rowOf(key: Key): string[] {
  const { name, shape } = key;
  const variable = /[A-Z]/.test(name) && !name.includes('[]') ? `<br>${code(variableOf(name.split('.')))}` : '';
  return [code(name) + variable, typeOf(shape), defaultOf(key), shape.description ?? ''];
}

function sectionOf(title: string, keys: Key[], introduction?: string): string[] {
  const rows = table(['Key', 'Type', 'Default', 'Meaning'], keys.map(rowOf));
  return [`## ${title}`, ...(introduction ? [introduction] : []), rows];
}

/** A heading and a table for each section of the schema. */
export function settingsReference(schema: Shape): string[] {
  const keys = keysOf(schema);
  const within = (section: string): Key[] => keys.filter(({ name }) => name.startsWith(`${section}.`));
  const sections = Object.entries(schema.properties ?? {}).filter(([name]) => within(name).length > 0);
  const general = keys.filter(({ name }) => !sections.some(([section]) => name.startsWith(`${section}.`)));
  return [
    ...sectionOf('General', general),
    ...sections.flatMap(([name, shape]) => sectionOf(code(name), within(name), shapeOf(shape)?.description)),
  ];
}
