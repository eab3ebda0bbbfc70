import { type Flow, type HostPort, ifWellFormed, parseVia, printHostPort, type SipRequest } from '@cordboard/sip';
import type { TrustDomain } from '../../trust/trust-domain';

export const pcscfName = ({ host, port = 5060 }: HostPort): string => printHostPort({ host, port });

/** 5.4.1.1 and 5.4.3.2: a P-CSCF that a request has come through is working. An I-CSCF or IBCF may stand between. */
export function proxiesPassed(request: SipRequest, flow: Flow, trust: TrustDomain): string[] {
  const passedOn = trust.isPassedOn(request, flow);
  const uris = (passedOn ? [] : ['Path', 'Record-Route']).flatMap(
    (name) => ifWellFormed(() => request.addresses(name)) ?? [],
  );
  const vias = (passedOn ? trust.trustedViasOf(request) : request.list('Via')).flatMap(
    (via) => ifWellFormed(() => parseVia(via)) ?? [],
  );
  return [...uris.map(({ uri }) => uri), ...vias].map(pcscfName);
}
