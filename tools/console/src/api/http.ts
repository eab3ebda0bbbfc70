import type { OperatorServiceDefinition, WatchEventsRequest, WatchEventsResponse } from '@cordboard/contracts';

type Methods = OperatorServiceDefinition['methods'];
export type Method = Exclude<keyof Methods, 'watchEvents'>;
export type RequestOf<M extends Method> = Partial<ReturnType<Methods[M]['requestType']['decode']>>;
export type ResponseOf<M extends Method> = ReturnType<Methods[M]['responseType']['decode']>;

const TIMEOUT_MS = 30_000;

export class ApiError extends Error {
  /** The status is zero if no answer came. */
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

export const hasStatus = (error: unknown, status: number): boolean =>
  error instanceof ApiError && error.status === status;

async function post(method: string, request: object, bearer: string, signal: AbortSignal): Promise<Response> {
  const response = await fetch(`/api/${method.charAt(0).toUpperCase()}${method.slice(1)}`, {
    method: 'POST',
    headers: { 'Content-Type': 'application/json', Authorization: `Bearer ${bearer}` },
    body: JSON.stringify(request),
    signal,
  }).catch(() => {
    throw new ApiError(0, 'The API does not answer. Check that the core is running.');
  });
  if (response.ok) return response;
  // A proxy in front answers with a page of its own.
  const body = (await response.json().catch(() => ({}))) as { message?: string };
  throw new ApiError(response.status, body.message ?? `The API answered with status ${response.status}.`);
}

export async function unary<M extends Method>(
  method: M,
  request: RequestOf<M>,
  bearer: string,
  signal?: AbortSignal,
): Promise<ResponseOf<M>> {
  const timeout = AbortSignal.timeout(TIMEOUT_MS);
  const response = await post(method, request, bearer, signal ? AbortSignal.any([signal, timeout]) : timeout);
  return (await response.json()) as ResponseOf<M>;
}

export async function* watchEvents(
  request: Partial<WatchEventsRequest>,
  bearer: string,
  signal: AbortSignal,
): AsyncGenerator<WatchEventsResponse> {
  const { body } = await post('watchEvents', request, bearer, signal);
  if (!body) return;
  const reader = body.pipeThrough(new TextDecoderStream()).getReader();
  let rest = '';
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    const lines = (rest + read.value).split('\n');
    rest = lines.pop() ?? '';
    for (const line of lines.filter(Boolean)) {
      const message = JSON.parse(line) as WatchEventsResponse | { code: string; message: string };
      if ('code' in message) throw new ApiError(message.code === 'UNAUTHENTICATED' ? 401 : 503, message.message);
      yield message;
    }
  }
}
