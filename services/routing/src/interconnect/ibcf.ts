import { setTimeout as sleep } from 'node:timers/promises';
import { type Branch, type Forwarding, type Plan, Role } from '@cordboard/contracts';
import type { Border } from '@cordboard/cscf';
import { applyEdits, isSipUri, Locator, type Uri } from '@cordboard/sip';
import { systemClock } from '@cordboard/time';
import type { Pass } from '../pass';
import { interworkingAfterRefusal } from './ip-version';

/** The gateway waits for the plan, and will ask DNS itself. */
const LOOKUP_MS = 1000;

/** The IP version of a next hop that has no address in those of this network. */
async function foreignVersion({ ports }: Pass, uri: Uri): Promise<string | undefined> {
  const { addressTypes } = ports.settings.ibcf;
  if (new Set(addressTypes).size !== 1) return undefined;
  const transports = ['UDP', 'TCP', 'TLS'] as const;
  const locator = new Locator({ dns: ports.dns, clock: systemClock, transports, families: ['A', 'AAAA'], deadMs: 0 });
  const hops = await Promise.race([locator.locate(uri).catch(() => []), sleep(LOOKUP_MS, [])]);
  const types = hops.map(({ address }) => (address.includes(':') ? 'IP6' : 'IP4'));
  return types.some((type) => addressTypes?.includes(type)) ? undefined : types[0];
}

/** Puts the IBCF at the top of the Route, if the branch's next hop calls for it. */
async function divert(pass: Pass, border: Border, branch: Branch, { role }: Forwarding): Promise<boolean> {
  const request = applyEdits(pass.request.clone(), branch.edits);
  request.target = branch.requestUri;
  const next = request.topRoute ?? request.uri;
  if (!isSipUri(next) || border.isInside(next) || pass.ports.ownUris.roleOf(next)) return false;
  const policy = border.policyFor(next);
  const version = policy ? undefined : await foreignVersion(pass, next);
  if (!policy && !version) return false;

  const step = policy === 'hiding' ? 12 : 11;
  const why = version
    ? `has only ${version} addresses`
    : step === 12
      ? 'is not to see this network'
      : 'is in ibcf.domains';
  const clause = role === Role.ICSCF ? 'TS 24.229 5.3.2.1' : `TS 24.229 5.4.3.2 step ${step}`;
  pass.note(clause, `${next.host} ${why}: through the IBCF`);
  const route = { name: 'Route', values: [border.route, ...request.lines('Route')] };
  branch.edits = [...branch.edits.filter(({ name }) => name.toLowerCase() !== 'route'), route];
  return true;
}

/** 5.4.3.2 steps 11 and 12, and their like in 5.3.2.1: the last step for a plan, when the network has an IBCF. */
export async function atBorder(pass: Pass, plan: Plan): Promise<Plan> {
  const { border } = pass.ports;
  if (!border || plan.action?.$case !== 'forwarding' || pass.request.method === 'REGISTER') return plan;
  const { forwarding } = plan.action;
  const branch = forwarding.groups[0]?.branches[0];
  // An application server or another S-CSCF is on the way, and not the destination.
  if (!branch || branch.visit || branch.selection) return plan;
  // A contact's Path has the IBCF, if it needs one.
  if (branch.callee || !(await divert(pass, border, branch, forwarding)))
    forwarding.interworking = interworkingAfterRefusal(pass, border, forwarding);
  return pass.plan(plan.action);
}
