import type { Socket } from 'node:net';
import { TLSSocket } from 'node:tls';
import { type CapturedProtocol, clueKey } from '@cordboard/capture';
import { AssignmentType } from '@cordboard/contracts';
import { Cx, CxCommand, cxDictionary, CxResultCode } from '@cordboard/cx';
import { type Avp, Base, describeCode, Flags, HEADER_BYTES, readableAvps, ResultCode } from '@cordboard/diameter';
import { candidateKeys } from '@cordboard/ims';
import type { Settings } from '@cordboard/settings';
import { canonicalHost, ifWellFormed, parseUri } from '@cordboard/sip';
import { maskDiameter } from './capture-masking';

const NAMES: Record<number, string> = {
  [CxCommand.userAuthorization]: 'UA',
  [CxCommand.serverAssignment]: 'SA',
  [CxCommand.locationInfo]: 'LI',
  [CxCommand.multimediaAuth]: 'MA',
  [CxCommand.registrationTermination]: 'RT',
  [CxCommand.pushProfile]: 'PP',
};

const commandOf = (bytes: Buffer): number => bytes.readUIntBE(5, 3);
const isRequest = (bytes: Buffer): boolean => (bytes.readUInt8(4) & Flags.request) !== 0;
const avpsOf = (bytes: Buffer): readonly Avp[] => readableAvps(bytes.subarray(HEADER_BYTES)).avps;
const inside = (avps: readonly Avp[], kind: { is(avp: Avp): boolean }): Avp[] =>
  avps.filter((avp) => kind.is(avp)).flatMap(({ data }) => readableAvps(data).avps);
/** A peer's number may have any length. */
const numbers = (avps: readonly Avp[]): Avp[] => avps.filter(({ data }) => data.length === 4);

/** Of the Public-Identity of an LIR, found without decoding the rest. */
function secondKeyOf(bytes: Buffer): number {
  if (commandOf(bytes) !== CxCommand.locationInfo || !isRequest(bytes)) return 0;
  for (let at = HEADER_BYTES, length; at + 12 <= bytes.length; at += Math.max((length + 3) & ~3, 8)) {
    length = bytes.readUIntBE(at + 5, 3);
    if (bytes.readUInt32BE(at) === Cx.PublicIdentity.code)
      return clueKey(bytes, at + 12, Math.min(at + length, bytes.length));
  }
  return 0;
}

function resultOf(avps: readonly Avp[]): string {
  const experimental = Base.ExperimentalResultCode.in(numbers(inside(avps, Base.ExperimentalResult)));
  if (experimental) return describeCode(CxResultCode, experimental);
  const code = Base.ResultCode.in(numbers(avps));
  return code ? describeCode(ResultCode, code) : 'no result';
}

function questionOf(avps: readonly Avp[]): string {
  const type = Cx.ServerAssignmentType.in(numbers(avps));
  const assignment = type === 0 ? 'NO_ASSIGNMENT' : type && (AssignmentType[type] ?? type);
  return [Cx.PublicIdentity.in(avps) ?? Base.UserName.in(avps), assignment].filter(Boolean).join(' ');
}

/** How a trace finds and shows a subscriber's Cx. */
export const cxCapture = ({ homeDomain }: Settings): CapturedProtocol<Socket> => ({
  // The hop-by-hop and end-to-end ids. An answer need not name the user, and an error may lack the Session-Id.
  keyOf: (bytes) => clueKey(bytes, 12, HEADER_BYTES),
  secondKeyOf,
  names(bytes, identities) {
    const avps = avpsOf(bytes);
    const users = Base.UserName.allIn([...avps, ...inside(avps, Cx.AssociatedIdentities)]);
    const keys = Cx.PublicIdentity.allIn(avps).flatMap(
      (text) => ifWellFormed(() => candidateKeys(parseUri(text), homeDomain)) ?? text,
    );
    return [...users, ...users.map((name) => name.replace(/@.*/, '')), ...keys].some((name) => identities.has(name));
  },
  describe({ bytes, link: socket }) {
    const masked = maskDiameter(bytes);
    const avps = avpsOf(masked);
    const name = `${NAMES[commandOf(bytes)] ?? `${commandOf(bytes)} `}${isRequest(bytes) ? 'R' : 'A'}`;
    return {
      masked,
      clues: [],
      message: {
        protocol: 'Diameter',
        transport: socket instanceof TLSSocket ? 'TLS' : 'TCP',
        local: { address: canonicalHost(socket.localAddress ?? '0.0.0.0'), port: socket.localPort ?? 0 },
        remote: { address: canonicalHost(socket.remoteAddress ?? '0.0.0.0'), port: socket.remotePort ?? 0 },
        name,
        detail: (isRequest(bytes) ? questionOf(avps) : resultOf(avps)).slice(0, 256),
        callId: Base.SessionId.in(avps)?.slice(0, 256) ?? '',
        text: cxDictionary.print(avps).join('\n'),
      },
    };
  },
});
