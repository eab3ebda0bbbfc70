import type { HeaderEdit } from '@cordboard/contracts';
import { type Address, parseAddress, printAddress, sameUri, type SipRequest } from '@cordboard/sip';
import type { InitialHooks } from '../hooks';

export interface ReachabilityPorts {
  readonly settings: { readonly sip: { readonly access: { readonly connectionRefreshSeconds: number } } };
}

const secondsOf = ({ params }: Address): number => Number(params.get('expires') ?? 0);
const isOwn = (register: SipRequest, { uri }: Address): boolean =>
  register.get('Contact') !== '*' && register.addresses('Contact').some((own) => sameUri(own.uri, uri));

function withinSeconds(register: SipRequest, contacts: HeaderEdit, seconds: number): HeaderEdit {
  const values = contacts.values.map((value) => {
    const contact = parseAddress(value);
    if (secondsOf(contact) <= seconds || !isOwn(register, contact)) return value;
    return printAddress({ ...contact, params: new Map(contact.params).set('expires', String(seconds)) });
  });
  return { ...contacts, values };
}

/**
 * Only with outbound (RFC 5626 4.4) must a phone watch its TCP or TLS connection. Any other may not notice a close
 * before its next REGISTER, so it is told to refresh soon. Its binding lasts as long as it has asked for.
 */
export const keepReachable = ({ settings }: ReachabilityPorts): InitialHooks => ({
  onRouted(request, { sender, inbound }, { action }) {
    if (sender !== 'phone' || request.method !== 'REGISTER' || action?.$case !== 'answer') return;
    const { answer } = action;
    if (answer.status !== 200) return;
    const { transport } = inbound.listener;
    const outbound = answer.headers.some(({ name, values }) => name === 'Require' && values.includes('outbound'));
    if (outbound || (transport !== 'TCP' && transport !== 'TLS')) return;
    answer.headers = answer.headers.map((header) =>
      header.name === 'Contact' ? withinSeconds(request, header, settings.sip.access.connectionRefreshSeconds) : header,
    );
  },
});
