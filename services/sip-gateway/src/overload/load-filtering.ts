import { Border, chargingVectorOf, printChargingVector } from '@cordboard/cscf';
import { advertisedAddress, type Settings } from '@cordboard/settings';
import { ifWellFormed, type ProxyStack, samePlace, type SipRequest, type Uri } from '@cordboard/sip';
import type { Mesh } from '@cordboard/sip-cluster';
import { LoadControlClient, LoadFilters, TEND_EVERY_MS } from '@cordboard/sip-overload';

export interface LoadFilteringPorts {
  readonly settings: Settings;
  readonly stack: ProxyStack;
  readonly mesh: Mesh;
  warn(notifier: string, text: string): void;
}

export interface LoadFiltering {
  readonly filters: LoadFilters;
  /** Unset without `loadControl.notifiers`. */
  readonly client?: LoadControlClient;
}

/** The IBCF is only on the way to the next hop. */
function nextHopOf(request: SipRequest, border: Border | undefined): Uri {
  const routes = ifWellFormed(() => request.addresses('Route')) ?? [];
  return routes.find(({ uri }) => !border || !samePlace(uri, border.ibcf))?.uri ?? request.uri;
}

/** TS 24.229 5.4.2.1A: the S-CSCF subscribes to the load filters of its next hops. */
export function subscribeToLoadFilters({ settings, stack, mesh, warn }: LoadFilteringPorts): LoadFiltering {
  const border = Border.of(settings);
  const filters = new LoadFilters({
    clock: stack.clock,
    gateways: () => mesh.active().length + 1,
    nextHopOf: (request) => nextHopOf(request, border),
  });
  const { notifiers } = settings.loadControl;
  if (notifiers.length === 0) return { filters };
  const client = new LoadControlClient({
    notifiers,
    timing: settings.loadControl,
    // Step 1
    ownUri: `sip:${advertisedAddress(settings, 'scscf')}`,
    role: 'scscf',
    complete(subscribe) {
      const vector = chargingVectorOf(subscribe).set('orig-ioi', settings.homeDomain);
      return subscribe.set('P-Charging-Vector', printChargingVector(vector));
    },
    // Step 2
    routeTo: (notifier) => (border?.policyFor(notifier) ? [border.route] : []),
    stack,
    mesh,
    filters,
    warn,
  });
  setInterval(() => client.tend(), TEND_EVERY_MS);
  return { filters, client };
}
