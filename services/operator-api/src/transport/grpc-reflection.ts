import { createFileRegistry, type DescFile, fromBinary, toBinary } from '@bufbuild/protobuf';
import { FileDescriptorProtoSchema, FileDescriptorSetSchema } from '@bufbuild/protobuf/wkt';
import { API_DESCRIPTORS, encode, ServerReflectionRequest, ServerReflectionResponse } from '@cordboard/contracts';
import { type Server, type ServerDuplexStream, status } from '@grpc/grpc-js';
import type { Api } from './api';
import { envelopeOf, statusOf } from './grpc-server';

type Answer = ServerReflectionResponse['messageResponse'];

const registry = createFileRegistry(fromBinary(FileDescriptorSetSchema, Buffer.from(API_DESCRIPTORS, 'base64')));

const withImports = (file: DescFile): DescFile[] => [file, ...file.dependencies.flatMap(withImports)];
const failure = (errorCode: status, errorMessage: string): Answer => ({
  $case: 'errorResponse',
  errorResponse: { errorCode, errorMessage },
});

function describe(file: DescFile | undefined, name: string): Answer {
  if (!file) return failure(status.NOT_FOUND, `${name} is not known`);
  const fileDescriptorProto = Array.from(new Set(withImports(file)), ({ proto }) =>
    Buffer.from(toBinary(FileDescriptorProtoSchema, proto)),
  );
  return { $case: 'fileDescriptorResponse', fileDescriptorResponse: { fileDescriptorProto } };
}

function answer({ messageRequest: question }: ServerReflectionRequest): Answer {
  switch (question?.$case) {
    case 'listServices': {
      const service = [...registry].filter(({ kind }) => kind === 'service').map(({ typeName: name }) => ({ name }));
      return { $case: 'listServicesResponse', listServicesResponse: { service } };
    }
    case 'fileByFilename':
      return describe(registry.getFile(question.fileByFilename), question.fileByFilename);
    case 'fileContainingSymbol': {
      const symbol = question.fileContainingSymbol;
      // A method or a field is found by what it is part of.
      return describe((registry.get(symbol) ?? registry.get(symbol.replace(/\.\w+$/, '')))?.file, symbol);
    }
    case undefined:
      return failure(status.NOT_FOUND, 'there are no extensions');
  }
}

/** Both versions have the same messages. It needs a token, as every method does. */
export function serveReflection(server: Server, api: Api): void {
  async function converse(call: ServerDuplexStream<ServerReflectionRequest, ServerReflectionResponse>): Promise<void> {
    const admit = (): Promise<unknown> => api.admit(envelopeOf(call), 'read-only', 'reflection');
    await admit();
    for await (const request of call.iterator({ destroyOnReturn: false }) as AsyncIterable<ServerReflectionRequest>) {
      await admit();
      const response = { validHost: request.host, originalRequest: request, messageResponse: answer(request) };
      await new Promise((resolve) => call.write(response, resolve));
    }
    call.end();
  }
  for (const version of ['v1', 'v1alpha']) {
    server.register(
      `/grpc.reflection.${version}.ServerReflection/ServerReflectionInfo`,
      (call: Parameters<typeof converse>[0]) =>
        void converse(call).catch((error: unknown) => call.emit('error', statusOf(error))),
      (response) => encode(ServerReflectionResponse, response),
      (bytes) => ServerReflectionRequest.decode(bytes),
      'bidi',
    );
  }
}
