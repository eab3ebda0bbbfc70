import type { RecordRouteToken } from '@cordboard/contracts';
import { Rejection, type SipRequest } from '@cordboard/sip';
import type { RemoteTargets } from '../../dialog/remote-targets';
import type { RecallTarget } from '../../dialog/route';
import { gruuDigest } from '../../dialog/route-token';
import type { DialogHooks } from '../../hooks';
import type { OwnUris } from '../../settings/settings';
import { type DialogStatePorts, endIfBye } from '../dialog-state/saving';

const CLAUSE = 'TS 24.229 5.4.3.3';

export interface GruuCheckPorts {
  readonly remoteTargets: RemoteTargets;
  readonly recallTarget: RecallTarget;
}

export interface GruuTranslationPorts extends DialogStatePorts {
  readonly ownUris: OwnUris;
  /** The contact behind one of our GRUUs; '' if there is none. */
  resolveGruu(uri: string, bindingId: string): Promise<string>;
}

/** The network's own BYE, with its Reason, names the contact instead. */
function isDialogsGruu(remoteTargets: RemoteTargets, { gruu }: RecordRouteToken, request: SipRequest): boolean {
  if (gruu.length === 0 || (request.method === 'BYE' && request.has('Reason') && !request.uri.params.has('gr')))
    return true;
  return gruu.equals(gruuDigest(request.uri)) || remoteTargets.wasRefreshedTo(request.callId, request.uri);
}

/** Step 1 for requests inside a dialog in 5.4.3.3. A target refresh may give the dialog another GRUU. */
export const checkDialogsGruu = ({ remoteTargets, recallTarget }: GruuCheckPorts): DialogHooks => ({
  onRequest(request, { exit, inbound }) {
    if (isDialogsGruu(remoteTargets, exit.token, request)) return undefined;
    const check = (): void => {
      if (!isDialogsGruu(remoteTargets, exit.token, request))
        throw new Rejection(400, CLAUSE, 'the Request-URI is not the GRUU of this dialog');
    };
    return request.method === 'ACK' ? check() : recallTarget(request, inbound).then(check);
  },
  onRouted(request) {
    if (request.method !== 'ACK') remoteTargets.noteRefresh(request);
  },
  onFinal(response) {
    if (response.status < 300) remoteTargets.noteRefresh(response);
  },
});

/** Step 2, and RFC 5627 6.1: a P-CSCF cannot route by a GRUU, so our last trip puts the contact in its place. */
export const translateGruu = (ports: GruuTranslationPorts): DialogHooks => ({
  onRouted(request, _, { flow, token, branches }) {
    const { ownUris, settings } = ports;
    const { uri } = request;
    if (flow || !uri.params.has('gr')) return undefined;
    const served = token.gruu.length > 0;
    // The token of a dialog that a NOTIFY has made does not know whom we serve. An outsider may give anyone's GRUU as
    // its Contact, and is not to learn what is behind it.
    const mayBeOurs = token.trusted && (uri.host === settings.homeDomain || !!ownUris.roleOf(uri));
    if (!served && (!mayBeOurs || request.addresses('Route').some((route) => ownUris.roleOf(route.uri))))
      return undefined;
    return ports.resolveGruu(uri.text, token.bindingId.toString('hex')).then((contact) => {
      request.target = contact || request.target;
      if (contact || !served) return;
      endIfBye(ports, request, branches);
      throw new Rejection(480, CLAUSE, 'the GRUU leads to no contact');
    });
  },
});
