import type { SipRequest } from '@cordboard/sip';

/** What the operator says the requests of an IMS communication service may hold. An empty list allows anything. */
export interface ServiceDefinition {
  readonly methods: readonly string[];
  readonly media: readonly string[];
  readonly contentTypes: readonly string[];
}

const allows = (list: readonly string[], value: string): boolean => list.length === 0 || list.includes(value);

export const fitsContentType = ({ contentTypes }: ServiceDefinition, request: SipRequest): boolean =>
  allows(contentTypes, (request.get('Content-Type')?.split(';')[0] ?? '').trim().toLowerCase());

export const fitsMedia = ({ media }: ServiceDefinition, request: SipRequest): boolean =>
  media.length === 0 ||
  [...request.body.matchAll(/^m=(\w+)/gm)].every(([, kind = '']) => allows(media, kind.toLowerCase()));

export const fitsService = (definition: ServiceDefinition, request: SipRequest): boolean =>
  allows(definition.methods, request.method) && fitsContentType(definition, request) && fitsMedia(definition, request);
