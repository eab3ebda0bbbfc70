import { resolve } from 'node:path';
import { UserError } from '@cordboard/errors';
import { readTextFile } from '@cordboard/files';
import { closest, distance } from 'fastest-levenshtein';
import * as z from 'zod';
import { isWildcard, listenersOf } from './listeners';
import { type Settings, settingsSchema } from './schema';
import { parseYaml } from './yaml';

type Tree = Record<string, unknown>;
type Warn = (line: string) => void;
type Shape = z.core.JSONSchema.JSONSchema;

const PREFIX = 'CORDBOARD_';
export const CONFIG_VARIABLE = `${PREFIX}CONFIG`;
const MAX_FILE_BYTES = 1024 * 1024;
export const SETTINGS_SHAPE: Shape = z.toJSONSchema(settingsSchema, { io: 'input' });

const isTree = (value: unknown): value is Tree => typeof value === 'object' && value !== null && !Array.isArray(value);

function childOf(shape: Shape | undefined, key: PropertyKey): Shape | undefined {
  const child = typeof key === 'number' ? shape?.items : shape?.properties?.[String(key)];
  return typeof child === 'object' && !Array.isArray(child) ? child : undefined;
}

/** Every key, as its path. */
export function settingKeys(shape: Shape = SETTINGS_SHAPE, path: string[] = []): string[][] {
  if (!shape.properties) return [path];
  return Object.keys(shape.properties).flatMap((key) => settingKeys(childOf(shape, key), [...path, key]));
}

export const variableOf = (path: string[]): string => PREFIX + path.join('_').replace(/[A-Z]/g, '_$&').toUpperCase();
const loosely = (name: string): string => name.replace(/[_-]/g, '').toUpperCase();

/** A key that is left empty is a key that is not set, and a number may stand in quotes. */
function tidy(value: unknown, shape: Shape | undefined): unknown {
  if (Array.isArray(value)) return value.map((item) => tidy(item, childOf(shape, 0)));
  if (!isTree(value))
    return shape?.type === 'integer' && typeof value === 'string' && /^\d+(\.0+)?$/.test(value) ? Number(value) : value;
  // YAML reads "{ maxExpires:3600 }" as one key with no value.
  const isUnknown = (key: string): boolean => !!shape?.properties && !childOf(shape, key);
  const entries = Object.entries(value).filter(([key, child]) => child !== null || isUnknown(key));
  return Object.fromEntries(entries.map(([key, child]) => [key, tidy(child, childOf(shape, key))]));
}

function readFile(file: string, warn: Warn): Tree {
  const text = readTextFile(file, MAX_FILE_BYTES);
  if (text.trim() === '') warn(`${file} is empty, so it sets nothing`);
  const content = tidy(parseYaml(text, file) ?? {}, SETTINGS_SHAPE);
  if (!isTree(content)) throw new UserError(`${file} must hold keys and values, such as "homeDomain: ims.example.org"`);
  return content;
}

function valueOfVariable(name: string, text: string, shape: Shape | undefined): unknown {
  if (shape?.type === 'string') return text;
  // A list needs no brackets. An IPv6 address may start with one, but then it does not end with one.
  const list = /^(true|false)$/i.test(text.trim())
    ? shape
    : (shape?.anyOf?.find(({ type }) => type === 'array') ?? shape);
  if (list?.type === 'array' && childOf(list, 0)?.type === 'string' && !/^\[.*\]$/s.test(text.trim())) {
    return text.split(',').map((item) => item.trim());
  }
  return tidy(parseYaml(text, name), shape);
}

/** Applies the CORDBOARD_* variables. Returns the variable behind each key that it set. */
function applyEnvironment(tree: Tree, env: NodeJS.ProcessEnv, warn: Warn): Map<string, string> {
  const keys = settingKeys();
  const sources = new Map<string, string>();
  for (const [name, text] of Object.entries(env)) {
    if (!name.startsWith(PREFIX) || name === CONFIG_VARIABLE || !text) continue;
    const path = keys.find((key) => loosely(variableOf(key)) === loosely(name));
    // Not an error: Kubernetes makes such variables for every Service named cordboard-*.
    if (!path) warn(`${name} is not a setting and is ignored; the nearest is ${closest(name, keys.map(variableOf))}`);
    else {
      let parent = tree;
      for (const key of path.slice(0, -1)) {
        const child = parent[key];
        parent = isTree(child) ? child : (parent[key] = {});
      }
      parent[path.at(-1) ?? ''] = valueOfVariable(name, text, path.reduce<Shape | undefined>(childOf, SETTINGS_SHAPE));
      sources.set(path.join('.'), name);
    }
  }
  return sources;
}

function describe(issue: z.core.$ZodIssue): string {
  const path = issue.path.map((key) => (typeof key === 'number' ? `[${key}]` : `.${String(key)}`)).join('');
  if (issue.code === 'invalid_type' && issue.expected === 'object') return `${path.slice(1)} must hold keys and values`;
  if (issue.code !== 'unrecognized_keys') return `${path.slice(1)} ${issue.message}`;
  const [unknown = ''] = issue.keys;
  const known = Object.keys(issue.path.reduce<Shape | undefined>(childOf, SETTINGS_SHAPE)?.properties ?? {});
  const wrong = unknown.slice(0, 80);
  const here = known.find((key) => loosely(key) === loosely(wrong));
  // A right name at the wrong level, as wrong indentation leaves it, or a whole path as one key.
  const elsewhere = settingKeys().filter((key) => `.${key.join('.')}`.endsWith(`.${wrong}`));
  const nearby = here ?? closest(wrong, known);
  const moved = !here && distance(wrong, nearby) > 1 && elsewhere.length === 1 ? elsewhere[0] : undefined;
  const nearest = moved ? `"${moved.join(': ')}:", each on its own level` : `"${`${path}.${nearby}`.slice(1)}"`;
  // A no-break space, as web pages leave it, would look like indentation.
  const shown = JSON.stringify(`${path}.${wrong}`.slice(1)).replace(
    /(?! )[\p{Z}\p{C}]/gu,
    (unseen) => `<U+${unseen.codePointAt(0)?.toString(16).toUpperCase().padStart(4, '0')}>`,
  );
  return `${shown} is not a setting; the nearest is ${nearest}`;
}

function checkTogether(settings: Settings): void {
  const { mesh, nats, registration, sessions, sip } = settings;
  if (registration.minExpires > registration.maxExpires) {
    throw new UserError('registration.minExpires must not be above registration.maxExpires');
  }
  if (sessions.minSeconds > sessions.expiresSeconds)
    throw new UserError('sessions.minSeconds must not be above sessions.expiresSeconds');
  if (!sip.tls.cert !== !sip.tls.key) throw new UserError('sip.tls.cert and sip.tls.key must be set together');
  if (sip.tls.trustedNames.length > 0 && !(sip.tls.ca && sip.tls.cert)) {
    throw new UserError('sip.tls.trustedNames needs sip.tls.ca, sip.tls.cert and sip.tls.key');
  }
  if (settings.kubernetes.release && nats.user && !nats.password)
    throw new UserError(`add nats-password-${nats.user} to the Secret of the release, and restart this pod`);
  if (!nats.user !== !nats.password) throw new UserError('nats.user and nats.password must be set together');
  if (!nats.tls.cert !== !nats.tls.key) throw new UserError('nats.tls.cert and nats.tls.key must be set together');
  if (!nats.url && (nats.user ?? nats.tls.ca ?? nats.tls.cert))
    throw new UserError('nats.user and nats.tls are for a server of your own, so nats.url must be set');
  if (!nats.url && (nats.streamReplicas ?? 1) > nats.nodes)
    throw new UserError('nats.streamReplicas must not be above nats.nodes');
  if (isWildcard(mesh.advertise ?? mesh.listen))
    throw new UserError(
      `mesh.advertise must name an address that other gateways can reach when listening on ${mesh.listen}`,
    );
  listenersOf(settings);
}

/** The file, if any, then the environment. Throws a UserError that names the key at fault. */
export function loadSettings(
  file: string | undefined = undefined,
  env: NodeJS.ProcessEnv = process.env,
  warn: Warn = (line) => console.error(`cordboard: ${line}`),
): Settings {
  const path = file ?? (env[CONFIG_VARIABLE] || undefined);
  const tree = path === undefined ? {} : readFile(path, warn);
  const sources = applyEnvironment(tree, env, warn);
  const { data, error } = settingsSchema.safeParse(tree);
  const [issue] = error?.issues ?? [];
  if (issue) {
    const source = [...sources].find(([key]) => `${issue.path.join('.')}.`.startsWith(`${key}.`))?.[1] ?? path;
    throw new UserError(`${source}: ${describe(issue)}`);
  }
  if (!data) throw error;
  checkTogether(data);
  return { ...data, dataDir: resolve(data.dataDir) };
}
