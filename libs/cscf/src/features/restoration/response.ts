import { Delivery } from '@cordboard/contracts';
import { type BranchResult, type Count, looseRoute, parseUri } from '@cordboard/sip';
import type { InitialHooks, InitialTarget } from '../../hooks';
import type { CscfSettings } from '../../settings/settings';
import { Slot } from '../../state/slot';
import { reportBinding, type UnreachablePorts } from '../outbound/response';
import { pcscfName } from './pcscf-names';

export interface PcscfRestorationPorts extends UnreachablePorts {
  readonly settings: CscfSettings;
  readonly count: Count;
  /** The P-CSCFs that count as not reachable, or not working. */
  readonly pcscfHealth: {
    hasFailed(name: string): boolean;
    markFailed(name: string, address: string): void;
  };
}

const CLAUSE = 'TS 24.229 5.4.3.3';
/** A 430, so that the device's next flow takes over (RFC 5626 7). The caller sees 480. */
const PCSCF_FAILED: BranchResult = { status: 430, cause: "the callee's P-CSCF has failed" };

/** On a branch to the callee's P-CSCF. `address` is where the request went, if that is the P-CSCF itself. */
const OWN_PCSCF = new Slot<{ readonly name: string; readonly delivery: Delivery; address: string }>();
/** On a branch to a P-CSCF that stands in for it. */
const ALTERNATIVE = new Slot<{ readonly name: string; silent: boolean }>();

/** Items a to c after step 14: how the P-CSCF has failed, if it has. */
function pcscfFault(
  { direct, ics }: Delivery,
  { status, response, unsent }: BranchResult,
  alive: boolean,
): string | undefined {
  if (!response) return direct && !alive && !unsent && status !== 430 && status !== 502 ? 'does not answer' : undefined;
  if (status === 404) return 'answered 404';
  const silent = (status === 408 || status === 504) && /^noresponse\b/i.test(response.get('Restoration-Info') ?? '');
  return silent && !ics ? 'does not answer the node before it' : undefined;
}

/** Step 13G, and TS 23.380 5.5.2: another P-CSCF gets the request, asks the PCRF, and refuses. */
function toAlternative(
  { settings, pcscfHealth }: PcscfRestorationPorts,
  failed: InitialTarget,
): InitialTarget | undefined {
  const { alternatives, timeoutMs } = settings.pcscfRestoration;
  const { planned, context } = failed;
  const uri = alternatives.map(parseUri).find((one) => !pcscfHealth.hasFailed(pcscfName(one)));
  context.initial.note(
    `${CLAUSE} step 13G`,
    uri ? `to the alternative P-CSCF ${uri.text}` : 'no alternative P-CSCF is working',
  );
  if (!uri) return undefined;
  const edits = [...planned.edits, { name: 'Route', values: [looseRoute(uri)] }];
  const delivery = Delivery.create({ answerWithinMs: timeoutMs });
  const target = failed.successor({ ...planned, edits, delivery, fallback: undefined });
  if (target) ALTERNATIVE.set(target.context, { name: pcscfName(uri), silent: false });
  return target;
}

/** TS 24.229 5.4.3.3 step 13E, and the paragraphs after step 14: the callee's P-CSCF fails, or is known to have. */
export const watchPcscf = (ports: PcscfRestorationPorts): InitialHooks => ({
  onBranch({ planned: { callee, delivery }, context }) {
    if (!callee || !delivery?.pcscf) return undefined;
    const { name } = OWN_PCSCF.set(context, { name: pcscfName(parseUri(delivery.pcscf)), delivery, address: '' });
    return ports.pcscfHealth.hasFailed(name) ? PCSCF_FAILED : undefined;
  },
  beforeSend(_, { context }, { remote }) {
    const pcscf = OWN_PCSCF.get(context);
    if (pcscf?.delivery.direct) pcscf.address = pcscfName({ host: remote.address, port: remote.port });
  },
  onFailure(result, target, alive) {
    const pcscf = OWN_PCSCF.get(target.context);
    const known = result === PCSCF_FAILED;
    const fault = pcscf && (known ? 'is known to have failed' : pcscfFault(pcscf.delivery, result, alive));
    if (!fault) return undefined;
    const { mode } = ports.settings.pcscfRestoration;
    // Through the HSS, a 404 is about one user alone.
    if (!known && (mode === 'pcrf' || result.status !== 404)) ports.pcscfHealth.markFailed(pcscf.name, pcscf.address);
    // A device that has another flow is not cut off while that one may work.
    const viaHss = mode === 'hss' && !target.planned.fallback;
    target.context.initial.note(
      CLAUSE,
      `the P-CSCF ${pcscf.name} ${fault}${viaHss ? ': the HSS is asked to restore it' : ''}`,
    );
    if (viaHss) reportBinding(ports, target, true);
    ports.count('pcscf_failures');
    return PCSCF_FAILED;
  },
});

/** TS 24.229 5.4.3.3 step 13G: restoration through the PCRF tries one alternative P-CSCF after another. */
export const tryAlternativePcscf = (ports: PcscfRestorationPorts): InitialHooks => ({
  onFailure({ status, response, unsent }, { context }, alive) {
    const alternative = ALTERNATIVE.get(context);
    if (!alternative) return undefined;
    alternative.silent = !response && !alive && !unsent && status !== 430;
    if (alternative.silent) ports.pcscfHealth.markFailed(alternative.name, '');
    // It does not know the callee, who exists all the same.
    return alternative.silent || status === 404 ? PCSCF_FAILED : undefined;
  },
  recover(result, target) {
    const due =
      ALTERNATIVE.get(target.context)?.silent ??
      (result === PCSCF_FAILED && ports.settings.pcscfRestoration.mode === 'pcrf');
    return due ? toAlternative(ports, target) : undefined;
  },
});
