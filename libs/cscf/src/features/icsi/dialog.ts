import { Rejection } from '@cordboard/sip';
import { isTargetRefresh } from '../../dialog/identity';
import type { DialogHooks } from '../../hooks';
import type { CscfSettings } from '../../settings/settings';
import { fitsContentType, fitsMedia } from './service-definition';

const CLAUSE = 'TS 24.229 5.4.3.2 step 0A';

/** 5.4.3.2 step 0A and 5.4.3.3 step 0, for a target refresh. One without a body changes nothing. */
export const checkServiceOfRefresh = ({ settings }: { readonly settings: CscfSettings }): DialogHooks => ({
  onRequest(request, { exit }) {
    const { service } = exit.carried;
    if (!service || !isTargetRefresh(request.method) || request.body === '') return;
    const definitions = settings.services.definitions.filter(({ icsi }) => icsi === service);
    const typed = definitions.filter((definition) => fitsContentType(definition, request));
    if (definitions.length === 0 || typed.some((definition) => fitsMedia(definition, request))) return;
    if (typed.length > 0) throw new Rejection(488, CLAUSE, `the SDP has media that ${service} does not allow`);
    const headers = [{ name: 'Accept', values: [definitions.flatMap(({ contentTypes }) => contentTypes).join(', ')] }];
    throw new Rejection(415, CLAUSE, `the Content-Type is not one that ${service} allows`, { headers });
  },
});
