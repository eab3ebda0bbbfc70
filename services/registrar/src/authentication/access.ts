import { isFixedAccess } from '@cordboard/ims';
import type { Settings } from '@cordboard/settings';
import { ifWellFormed, type Params, parseParams } from '@cordboard/sip';
import type { Attempt } from '../ports';
import { digestScheme } from './scheme';

interface Access {
  readonly type: string;
  readonly params: Params;
}

export interface RequiredScheme {
  readonly clause: string;
  /** Its name on Cx, and the kind of vector that goes with it. */
  readonly scheme: string;
  readonly vector: 'gprs' | 'digest';
}

/** What the network, and not the phone, says in P-Access-Network-Info. */
export const reportedAccesses = ({ request, origin }: Attempt): Access[] =>
  (origin.vouched ? request.list('P-Access-Network-Info') : []).flatMap((value) => {
    const params = ifWellFormed(() => parseParams(value));
    return params?.has('network-provided') ? { type: value.replace(/\s*;.*/s, ''), params } : [];
  });

/** 5.4.1.1 items 6 and 7. Undefined where the HSS decides. */
export function schemeByAccess(settings: Settings, attempt: Attempt): RequiredScheme | undefined {
  if (!settings.authentication.schemeByAccess || attempt.request.has('Authorization')) return undefined;
  const types = reportedAccesses(attempt).map(({ type }) => type);
  const bundled = types.length === 0 || types.some((type) => /^3GPP-/i.test(type));
  if (!bundled && types.some(isFixedAccess)) return undefined;
  const required: RequiredScheme = bundled
    ? { clause: 'TS 24.229 5.4.1.1 item 6', scheme: 'Early-IMS-Security', vector: 'gprs' }
    : { clause: 'TS 24.229 5.4.1.1 item 7', scheme: digestScheme(settings), vector: 'digest' };
  attempt.planner.note(required.clause, `without Authorization, the access calls for ${required.scheme}`);
  return required;
}
