import { readFileSync } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import { request } from 'node:https';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { CERTIFICATE, TOKEN } from '../base/folders';
import { API_PORT, ROUTER } from '../base/plan';

export interface ApiObject {
  readonly metadata: {
    readonly uid: string;
    readonly name: string;
    readonly namespace?: string;
    readonly labels?: Record<string, string>;
  };
}

/** Longer than the cluster's certificate lasts. */
const WATCH_SECONDS = 8 * 24 * 3600;

function ask(method: string, path: string, body?: object): Promise<IncomingMessage> {
  const headers = {
    authorization: `Bearer ${readFileSync(TOKEN, 'utf8')}`,
    'content-type': method === 'PATCH' ? 'application/merge-patch+json' : 'application/json',
  };
  const options = { host: ROUTER, port: API_PORT, ca: readFileSync(CERTIFICATE), agent: false, method, path, headers };
  return new Promise((resolve, reject) => request(options, resolve).on('error', reject).end(JSON.stringify(body)));
}

/** A refusal is only logged, since the object may have been deleted meanwhile. */
export async function change(method: 'POST' | 'PATCH', path: string, body: object): Promise<void> {
  const response = await ask(method, path, body);
  const answer = await text(response);
  if ((response.statusCode ?? 0) >= 300) console.error(`${method} ${path}: ${answer}`);
}

/** The objects of a collection by their uid, kept up to date. */
export function watch<T extends ApiObject>(path: string, onChange?: () => void): ReadonlyMap<string, T> {
  const objects = new Map<string, T>();
  async function follow(): Promise<void> {
    for (;;) {
      const input = await ask('GET', `${path}?watch=1&resourceVersion=0&timeoutSeconds=${WATCH_SECONDS}`);
      if (input.statusCode !== 200) {
        console.error(`watching ${path}: ${await text(input)}`);
        await sleep(1000);
        continue;
      }
      objects.clear();
      for await (const line of createInterface({ input })) {
        const { type, object } = JSON.parse(line) as { type: string; object: T };
        if (type === 'DELETED') objects.delete(object.metadata.uid);
        else if (type !== 'ERROR') objects.set(object.metadata.uid, object);
        onChange?.();
      }
    }
  }
  void follow();
  return objects;
}
