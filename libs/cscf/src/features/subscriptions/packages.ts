import type { SipRequest } from '@cordboard/sip';
import type { CscfSettings } from '../../settings/settings';

/** The event package that the value of an Event names. */
export const packageOf = (event = ''): string => event.replace(/[ \t]*;.*/s, '');

/** TS 24.229 5.4.2.1: the event packages whose notifier is the S-CSCF. */
export const packagesOf = ({ debug }: CscfSettings): string[] => (debug.enabled ? ['reg', 'debug'] : ['reg']);

export const subscribesToScscf = (request: SipRequest, settings: CscfSettings): boolean =>
  request.method === 'SUBSCRIBE' && packagesOf(settings).includes(packageOf(request.get('Event')));
