import { once } from 'node:events';
import { promisify } from 'node:util';
import { encode, grpcPath } from '@cordboard/contracts';
import type { TlsCredentials } from '@cordboard/sip';
import {
  type sendUnaryData,
  Server,
  ServerCredentials,
  type ServerUnaryCall,
  type ServerWritableStream,
  status,
  type StatusObject,
} from '@grpc/grpc-js';
import { type Api, asApiError, type Envelope, type Method } from './api';

type Call = Pick<ServerUnaryCall<unknown, unknown>, 'metadata' | 'getPeer'>;

export const envelopeOf = (call: Call): Envelope => ({
  header: (name) => String(call.metadata.get(name)[0] ?? ''),
  address: call.getPeer().replace(/:\d+$/, ''),
});

export function statusOf(error: unknown): Partial<StatusObject> {
  const { code, message } = asApiError(error);
  return { code: status[code], details: message };
}

function handlerOf(api: Api, method: Method): Parameters<Server['register']>[1] {
  const run = async (
    call: ServerUnaryCall<unknown, unknown> | ServerWritableStream<unknown, unknown>,
    send: (response: unknown, gone: AbortSignal) => Promise<void>,
  ): Promise<void> => {
    const gone = new AbortController();
    call.on('cancelled', () => gone.abort());
    const caller = await api.admit(envelopeOf(call), method.role, method.rpc.name);
    await api.call(method, call.request, caller, gone.signal, (response) => send(response, gone.signal));
  };
  if (!method.streams) {
    return (call: ServerUnaryCall<unknown, unknown>, reply: sendUnaryData<unknown>): void =>
      void run(call, async (response) => reply(null, response)).catch((error: unknown) => reply(statusOf(error)));
  }
  return (call: ServerWritableStream<unknown, unknown>): void =>
    void run(call, async (response, signal) => {
      if (!call.write(response)) await once(call, 'drain', { signal });
    }).then(
      () => call.end(),
      (error: unknown) => call.emit('error', statusOf(error)),
    );
}

export function grpcServer(api: Api): Server {
  const server = new Server({ 'grpc.so_reuseport': 0, 'grpc.max_concurrent_streams': 100 });
  for (const method of api.methods.values()) {
    const { rpc, streams } = method;
    server.register(
      grpcPath(rpc),
      handlerOf(api, method),
      (response) => encode(rpc.responseType, response),
      (bytes) => rpc.requestType.decode(bytes),
      streams ? 'serverStream' : 'unary',
    );
  }
  return server;
}

export async function listenForGrpc(server: Server, address: string, tls: TlsCredentials | undefined): Promise<void> {
  const credentials = tls
    ? ServerCredentials.createSsl(null, [{ cert_chain: tls.cert, private_key: tls.key }])
    : ServerCredentials.createInsecure();
  await promisify(server.bindAsync.bind(server))(address, credentials);
}
