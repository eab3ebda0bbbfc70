import { once } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { encode } from '@cordboard/contracts';
import { messageOf } from '@cordboard/errors';
import { decodeText } from '@cordboard/files';
import { type Api, asApiError, HTTP_STATUS, InvalidArgument, type Method, NotFound } from './api';

const MAX_BODY_BYTES = 2 ** 20;

async function bodyOf(request: IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  for await (const chunk of request.iterator({ destroyOnReturn: false }) as AsyncIterable<Buffer>) {
    if ((bytes += chunk.length) > MAX_BODY_BYTES)
      throw new InvalidArgument(`the body has over ${MAX_BODY_BYTES} bytes`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** A misspelt field would widen a query without a word, so it is refused. */
function requestIn(body: Buffer, { rpc: { requestType } }: Method): unknown {
  try {
    const given: unknown = JSON.parse(decodeText(body) || '{}');
    if (typeof given !== 'object' || given === null || Array.isArray(given)) throw new Error('it must be an object');
    const defaults = requestType.fromPartial({} as never) as Record<string, unknown>;
    for (const [name, value] of Object.entries(given)) {
      if (!Object.hasOwn(defaults, name)) throw new Error(`there is no field ${name}`);
      const type = typeof (defaults[name] ?? value);
      if (typeof value !== type) throw new Error(`${name} must be a ${type}`);
    }
    return requestType.decode(encode(requestType, requestType.fromPartial(given as never)));
  } catch (error) {
    throw new InvalidArgument(`the request cannot be read: ${messageOf(error)}`);
  }
}

/** `POST /api/METHOD`, with the messages as JSON, and one a line from a stream. */
export async function answerApiCall(
  api: Api,
  name: string,
  request: IncomingMessage,
  response: ServerResponse,
): Promise<void> {
  const gone = new AbortController();
  response.on('close', () => gone.abort()).setHeader('Cache-Control', 'no-store');
  try {
    const method = api.methods.get(name);
    if (!method || request.method !== 'POST') throw new NotFound('there is no such method; each takes a POST');
    const header = (field: string): string => String(request.headers[field] ?? '');
    const envelope = { header, address: request.socket.remoteAddress ?? '' };
    const caller = await api.admit(envelope, method.role, name);
    const question = requestIn(await bodyOf(request), method);
    // A body can be held back until after the session has ended.
    if (caller.ticket) await api.admit(envelope, method.role, name);
    response.setHeader('Content-Type', method.streams ? 'application/x-ndjson' : 'application/json');
    await api.call(method, question, caller, gone.signal, async (message) => {
      if (!response.write(`${JSON.stringify(message)}\n`)) await once(response, 'drain', { signal: gone.signal });
    });
    response.end();
  } catch (error) {
    const { code, message } = asApiError(error);
    // The rest of a body is not worth reading.
    if (!response.headersSent)
      response.writeHead(HTTP_STATUS[code], { 'Content-Type': 'application/json', Connection: 'close' });
    response.end(`${JSON.stringify({ code, message })}\n`);
  }
}
