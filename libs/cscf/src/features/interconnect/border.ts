import { isIP } from 'node:net';
import { withinAny } from '@cordboard/ims';
import { canonicalHost, looseRoute, parseUri, samePlace, type Uri } from '@cordboard/sip';

interface BorderSettings {
  readonly homeDomain: string;
  readonly trustedPeers: readonly string[];
  readonly ibcf: {
    readonly uri?: string | undefined;
    readonly hideTopology: boolean;
    readonly domains: readonly string[];
    readonly homeDomains: readonly string[];
    readonly homeNetworks?: readonly string[] | undefined;
  };
}

const isUnder = (host: string, domains: readonly string[]): boolean =>
  domains.some((domain) => `.${host}`.endsWith(`.${domain}`));

/** RFC 3261 19.1.1: `maddr` overrides the host. */
export const hostOf = ({ host, params }: Uri): string =>
  (params.get('maddr') ?? host).toLowerCase().replace(/^\[|[\].]$/g, '');

/** Where this network ends, and the IBCF at that border: TS 24.229 5.10. */
export class Border {
  readonly ibcf: Uri;
  /** The Route value that leads there. */
  readonly route: string;
  private readonly isHomeAddress: (address: string) => boolean;

  private constructor(
    private readonly settings: BorderSettings,
    uri: string,
  ) {
    this.ibcf = parseUri(uri);
    this.route = looseRoute(this.ibcf);
    this.isHomeAddress = withinAny(settings.ibcf.homeNetworks ?? settings.trustedPeers);
  }

  /** Undefined if the network has no IBCF. */
  static of(settings: BorderSettings): Border | undefined {
    return settings.ibcf.uri ? new Border(settings, settings.ibcf.uri) : undefined;
  }

  isInside(uri: Uri): boolean {
    const { homeDomain, ibcf } = this.settings;
    const host = hostOf(uri);
    if (samePlace({ host, port: uri.port }, this.ibcf)) return true;
    if (isIP(host)) return this.isHomeAddress(canonicalHost(host));
    return isUnder(host, [homeDomain, ...ibcf.homeDomains]) && !isUnder(host, ibcf.domains);
  }

  /** Which policy sends a request for this next hop through the IBCF, if any. */
  policyFor(uri: Uri): 'hiding' | 'interconnect' | undefined {
    const { hideTopology, domains } = this.settings.ibcf;
    if (this.isInside(uri)) return undefined;
    if (isUnder(hostOf(uri), domains)) return 'interconnect';
    return hideTopology ? 'hiding' : undefined;
  }
}
