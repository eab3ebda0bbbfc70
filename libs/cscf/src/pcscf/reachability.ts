import type { HeaderEdit } from '@cordboard/contracts';
import { type Address, parseAddress, printAddress, sameUri, type SipRequest } from '@cordboard/sip';
import type { InitialHooks } from '../hooks';

export interface ReachabilityPorts {
  readonly settings: { readonly sip: { readonly access: { readonly connectionRefreshSeconds: number } } };
}

const AFTER_REQUEST_MS = 3_600_000;

const secondsOf = ({ params }: Address): number => Number(params.get('expires') ?? 0);
const isOwn = (register: SipRequest, { uri }: Address): boolean =>
  register.get('Contact') !== '*' && register.addresses('Contact').some((own) => sameUri(own.uri, uri));

const longestExpiry = (headers: readonly HeaderEdit[]): number =>
  Math.max(
    0,
    ...(headers.find(({ name }) => name === 'Contact')?.values ?? []).map((one) => secondsOf(parseAddress(one))),
  );

function withinSeconds(register: SipRequest, contacts: HeaderEdit, seconds: number): HeaderEdit {
  const values = contacts.values.map((value) => {
    const contact = parseAddress(value);
    if (secondsOf(contact) <= seconds || !isOwn(register, contact)) return value;
    return printAddress({ ...contact, params: new Map(contact.params).set('expires', String(seconds)) });
  });
  return { ...contacts, values };
}

/**
 * Behind a Kubernetes Service, the way to a UDP phone is kept open while it is registered.
 * Only with outbound (RFC 5626 4.4) must a phone watch its TCP or TLS connection. Any other may not notice a close
 * before its next REGISTER, so it is told to refresh soon. Its binding lasts as long as it has asked for.
 */
export const keepReachable = ({ settings }: ReachabilityPorts): InitialHooks => ({
  onRouted(request, { sender, inbound }, { action }) {
    if (sender !== 'phone') return;
    // Since its REGISTER, its datagrams may have come to reach another gateway.
    if (action?.$case === 'forwarding') inbound.keepOpen?.(AFTER_REQUEST_MS);
    if (request.method !== 'REGISTER' || action?.$case !== 'answer') return;
    const { answer } = action;
    if (answer.status !== 200) return;
    const { transport } = inbound.listener;
    if (transport === 'UDP') return inbound.keepOpen?.(1000 * longestExpiry(answer.headers));
    const outbound = answer.headers.some(({ name, values }) => name === 'Require' && values.includes('outbound'));
    if (outbound || (transport !== 'TCP' && transport !== 'TLS')) return;
    answer.headers = answer.headers.map((header) =>
      header.name === 'Contact' ? withinSeconds(request, header, settings.sip.access.connectionRefreshSeconds) : header,
    );
  },
});
