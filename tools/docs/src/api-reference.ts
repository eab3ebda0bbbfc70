import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import {
  createFileRegistry,
  type DescEnum,
  type DescField,
  type DescFile,
  type DescMessage,
  type DescMethod,
  type DescService,
  fromBinary,
  ScalarType,
} from '@bufbuild/protobuf';
import {
  DescriptorProtoSchema,
  EnumDescriptorProtoSchema,
  FileDescriptorProtoSchema,
  FileDescriptorSetSchema,
  ServiceDescriptorProtoSchema,
  type SourceCodeInfo_Location,
} from '@bufbuild/protobuf/wkt';
import { anchorOf, code, plain, table } from './markdown';

type Type = DescMessage | DescEnum;

/** Has buf compile proto/, because the generated code has no descriptors with comments. */
export function readService(root: string, name: string): DescService {
  const buf = join(root, 'node_modules/.bin/buf');
  const compiled = execFileSync(buf, ['build', '--as-file-descriptor-set', '--output', '-'], {
    cwd: root,
    maxBuffer: 2 ** 26,
  });
  const service = createFileRegistry(fromBinary(FileDescriptorSetSchema, compiled)).getService(name);
  if (!service) throw new Error(`proto/ has no service ${name}`);
  return service;
}

/** Comments are filed under a path of field numbers and indexes into the file's descriptor. */
const commentsAt = (file: DescFile, path: readonly number[]): SourceCodeInfo_Location | undefined =>
  file.proto.sourceCodeInfo?.location.find((location) => location.path.join() === path.join());

const commentAt = (file: DescFile, path: readonly number[]): string =>
  plain(commentsAt(file, path)?.leadingComments ?? '');

function pathOf(type: Type): number[] {
  const { parent, file } = type;
  const [inFile, inMessage] = [FileDescriptorProtoSchema.field, DescriptorProtoSchema.field];
  const [field, index] =
    type.kind === 'message'
      ? [
          parent ? inMessage.nestedType : inFile.messageType,
          (parent?.proto.nestedType ?? file.proto.messageType).indexOf(type.proto),
        ]
      : [(parent ? inMessage : inFile).enumType, (parent ?? file).proto.enumType.indexOf(type.proto)];
  return [...(parent ? pathOf(parent) : []), field.number, index];
}

const nameOf = (type: Type): string => type.typeName.slice(type.file.proto.package.length + 1);
const linkTo = (type: Type): string => `[${nameOf(type)}](#${anchorOf(nameOf(type))})`;
const isEmpty = (type: Type): boolean => type.kind === 'message' && type.fields.length === 0;

function typeOf(field: DescField): string {
  const named = field.message ?? field.enum;
  const scalar = (type: ScalarType): string => ScalarType[type].toLowerCase();
  const value = named ? (isEmpty(named) ? 'empty message' : linkTo(named)) : scalar(field.scalar ?? ScalarType.BYTES);
  if (field.fieldKind === 'map') return `map from ${scalar(field.mapKey)} to ${value}`;
  if (field.fieldKind === 'list') return `list of ${value}`;
  if (field.oneof) return `${value}, in oneof ${code(field.oneof.name)}`;
  return field.proto.proto3Optional ? `optional ${value}` : value;
}

function sectionOf(type: Type): string[] {
  const path = pathOf(type);
  const comment = (list: DescField, index: number): string => commentAt(type.file, [...path, list.number, index]);
  const members =
    type.kind === 'message'
      ? table(
          ['Field', 'Type', 'Notes'],
          type.fields.map((one, i) => [code(one.name), typeOf(one), comment(DescriptorProtoSchema.field.field, i)]),
        )
      : table(
          ['Value', 'Number', 'Notes'],
          type.values.map((one, i) => [
            code(one.name),
            String(one.number),
            comment(EnumDescriptorProtoSchema.field.value, i),
          ]),
        );
  return [`### ${nameOf(type)}`, commentAt(type.file, path), members].filter(Boolean);
}

/** The messages of the methods, and all that their fields lead to. */
function typesOf(service: DescService): Type[] {
  const types = new Set<Type>(service.methods.flatMap(({ input, output }) => [input, output]));
  for (const type of types)
    for (const field of type.kind === 'message' ? type.fields : []) {
      const named = field.message ?? field.enum;
      if (named) types.add(named);
    }
  return [...types].filter((type) => !isEmpty(type)).sort((a, b) => (nameOf(a) < nameOf(b) ? -1 : 1));
}

/** A comment that stands by itself between the methods starts a new table. */
function methodTables(service: DescService): string[] {
  const { file, methods } = service;
  const servicePath = [FileDescriptorProtoSchema.field.service.number, file.services.indexOf(service)];
  const pathTo = (method: DescMethod): number[] => [
    ...servicePath,
    ServiceDescriptorProtoSchema.field.method.number,
    methods.indexOf(method),
  ];
  const messageOf = (type: DescMessage): string => (isEmpty(type) ? 'empty' : linkTo(type));
  const groups: { introduction: string[]; rows: string[][] }[] = [];
  for (const method of methods) {
    const introduction = commentsAt(file, pathTo(method))?.leadingDetachedComments.map(plain) ?? [];
    if (introduction.length > 0 || groups.length === 0) groups.push({ introduction, rows: [] });
    const response = (method.methodKind === 'server_streaming' ? 'stream of ' : '') + messageOf(method.output);
    groups.at(-1)?.rows.push([code(method.name), commentAt(file, pathTo(method)), messageOf(method.input), response]);
  }
  return groups.flatMap(({ introduction, rows }) => [
    ...introduction,
    table(['Method', 'Purpose', 'Request', 'Response'], rows),
  ]);
}

export const apiReference = (service: DescService): string[] => [
  '## Methods',
  ...methodTables(service),
  '## Messages',
  ...typesOf(service).flatMap(sectionOf),
];
