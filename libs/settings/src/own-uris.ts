import { canonicalHost, isSipUri, parseUri, type Uri } from '@cordboard/sip';
import { listenersOf, serverName, type SipRole } from './listeners';
import type { Settings } from './schema';

/** Tells which URIs lead to this cluster. */
export class OwnUris {
  private readonly byHostPort = new Map<string, SipRole>();
  /** A name without a port leads here through SRV records, on whichever port they give. */
  private readonly byName = new Map<string, SipRole>();

  constructor(settings: Settings) {
    const { homeDomain, sip } = settings;
    const names = { access: `pcscf.${homeDomain}`, icscf: `icscf.${homeDomain}`, scscf: `scscf.${homeDomain}` };
    for (const { role, address, port, advertised } of listenersOf(settings)) {
      for (const host of [address, advertised.host, names[role], homeDomain, ...sip.aliases]) {
        this.byHostPort.set(`${host} ${port}`, role);
      }
      this.byName.set(names[role], role);
    }
    this.byName.set(homeDomain, 'icscf');
    for (const alias of sip.aliases) this.byName.set(alias, 'scscf');
    const { host, port } = parseUri(serverName(settings));
    if (port === undefined) this.byName.set(host, 'scscf');
    else this.byHostPort.set(`${canonicalHost(host)} ${port}`, 'scscf');
  }

  roleOf(uri: Uri): SipRole | undefined {
    if (!isSipUri(uri)) return undefined;
    const host = canonicalHost(uri.host);
    if (uri.port !== undefined) return this.byHostPort.get(`${host} ${uri.port}`);
    const secure = uri.scheme === 'sips' || uri.params.get('transport')?.toLowerCase() === 'tls';
    return this.byName.get(host) ?? this.byHostPort.get(`${host} ${secure ? 5061 : 5060}`);
  }
}
