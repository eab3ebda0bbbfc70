import { Rejection, sdpLines, type SipMessage } from '@cordboard/sip';

export interface AllowedStream {
  readonly type: string;
  readonly codecs?: readonly string[] | undefined;
  readonly maxKbps?: number | undefined;
}

export interface MediaSettings {
  readonly streams?: readonly AllowedStream[] | undefined;
  readonly profiles: readonly { readonly id: number; readonly streams: readonly AllowedStream[] }[];
}

/** Stands for the operator's own policy among the ids of media profiles. */
export const LOCAL_POLICY = -1;

interface Stream {
  readonly type: string;
  readonly protocol: string;
  readonly formats: string[];
  /** By payload type. */
  readonly encodings: Map<string, string>;
  kbps: number | undefined;
}

/** RFC 3551 6: the payload types that need no rtpmap. */
const STATIC_TYPES: Record<string, string | undefined> = {
  0: 'PCMU/8000',
  3: 'GSM/8000',
  4: 'G723/8000',
  8: 'PCMA/8000',
  9: 'G722/8000',
  13: 'CN/8000',
  15: 'G728/8000',
  18: 'G729/8000',
  26: 'JPEG/90000',
  31: 'H261/90000',
  34: 'H263/90000',
};

export const sdpOf = (message: SipMessage): string[] =>
  message.body === '' ? [] : sdpLines(message.get('Content-Type') ?? '', message.body);

/** The streams that are switched on. One without a bandwidth has that of the session. */
function streamsIn(lines: readonly string[]): Stream[] {
  const streams: Stream[] = [];
  const session: Pick<Stream, 'kbps'> = { kbps: undefined };
  let current: Stream | undefined;
  for (const line of lines) {
    const [, unit, amount] = /^b=(AS|TIAS):\s*(\d+)/i.exec(line) ?? [];
    const [, format, encoding] = /^a=rtpmap:\s*(\d+)\s+([^/\s]+\/\d+)/i.exec(line) ?? [];
    if (line.startsWith('m=')) {
      const [type = '', port = '', protocol = '', ...formats] = line.slice(2).trim().split(/\s+/);
      current = { type: type.toLowerCase(), protocol, formats, encodings: new Map(), kbps: undefined };
      // RFC 8843 6: a bundled stream has port 0 too, and is told apart further down.
      if (!/^0+$/.test(port)) streams.push(current);
    } else if (line.trim() === 'a=bundle-only' && current && streams.at(-1) !== current) streams.push(current);
    else if (unit) {
      const holder = current ?? session;
      holder.kbps = Math.max(holder.kbps ?? 0, Number(amount) / (unit.length > 2 ? 1000 : 1));
    } else if (format && encoding) current?.encodings.set(format, encoding);
  }
  return streams.map((stream) => ({ ...stream, kbps: stream.kbps ?? session.kbps }));
}

const includes = (codecs: readonly string[], codec: string): boolean =>
  codecs.some((one) => one.toLowerCase() === codec.toLowerCase());

const codecOf = ({ encodings }: Stream, format: string): string =>
  encodings.get(format) ?? (/^\d+$/.test(format) ? STATIC_TYPES[format] : undefined) ?? `payload type ${format}`;

function faultOf(stream: Stream, policy: readonly AllowedStream[]): string | undefined {
  const { type, protocol, formats, kbps = 0 } = stream;
  const allowed = policy.find((one) => one.type === type);
  if (!allowed) return `the media type ${type.slice(0, 32)} is not allowed`;
  const { codecs, maxKbps = Infinity } = allowed;
  const offered = /RTP/i.test(protocol) ? formats.map((format) => codecOf(stream, format)) : [];
  const codec = codecs && offered.find((one) => !includes(codecs, one));
  if (codec) return `the ${type} codec ${codec.slice(0, 40)} is not allowed`;
  return kbps > maxKbps ? `the ${type} bandwidth of ${kbps} kbit/s is above ${maxKbps}` : undefined;
}

/** What both allow. */
function common(first: readonly AllowedStream[], second: readonly AllowedStream[]): AllowedStream[] {
  return first.flatMap(({ type, codecs, maxKbps = Infinity }) => {
    const other = second.find((one) => one.type === type);
    if (!other) return [];
    const both = codecs?.filter((codec) => includes(other.codecs ?? codecs, codec)) ?? other.codecs;
    return { type, codecs: both, maxKbps: Math.min(maxKbps, other.maxKbps ?? Infinity) };
  });
}

/** RFC 3264 9. Where any codec will do, it shows those that were offered. */
function capabilityLines({ type, codecs, maxKbps = Infinity }: AllowedStream, offer: readonly Stream[]): string[] {
  const offered = offer.find((stream) => stream.type === type);
  const numberOf = (codec: string, index: number): string =>
    Object.keys(STATIC_TYPES).find((format) => includes([codec], STATIC_TYPES[format] ?? '')) ?? String(96 + index);
  const listed = codecs && (!offered || /RTP/i.test(offered.protocol));
  const encodings = listed ? new Map(codecs.map((codec, at) => [numberOf(codec, at), codec])) : offered?.encodings;
  const formats = listed ? [...(encodings?.keys() ?? [])] : (offered?.formats ?? []);
  if (formats.length === 0) return [];
  return [
    `m=${type} 0 ${offered?.protocol ?? 'RTP/AVP'} ${formats.join(' ')}`,
    ...(maxKbps < Infinity ? [`b=AS:${maxKbps}`] : []),
    ...Array.from(encodings ?? [], ([format, codec]) => `a=rtpmap:${format} ${codec}`),
  ];
}

/** TS 24.229 6.3: the 488, with what is allowed, for an SDP offer that breaks one of the policies with these ids. */
export function checkOffer(
  { streams, profiles }: MediaSettings,
  ids: readonly number[],
  message: SipMessage,
): Rejection | undefined {
  const policies = ids.flatMap((id) => {
    const policy = id === LOCAL_POLICY ? streams : profiles.find((profile) => profile.id === id)?.streams;
    return policy ? [policy] : [];
  });
  if (policies.length === 0) return undefined;
  const allowed = policies.reduce(common);
  const offer = streamsIn(sdpOf(message));
  const reason = offer.map((stream) => faultOf(stream, allowed)).find(Boolean);
  if (!reason) return undefined;
  const head = ['v=0', 'o=- 0 0 IN IP4 0.0.0.0', 's=-', 'c=IN IP4 0.0.0.0', 't=0 0'];
  const lines = [...head, ...allowed.flatMap((stream) => capabilityLines(stream, offer))];
  const headers = [{ name: 'Content-Type', values: ['application/sdp'] }];
  const body = Buffer.from(`${lines.join('\r\n')}\r\n`, 'latin1');
  return new Rejection(488, 'TS 24.229 6.3', reason, { headers, body });
}
