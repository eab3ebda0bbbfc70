import type { Avp, AvpKind } from '../codec/avp';
import type { Application } from '../dictionary/application';
import { Base, RELAY_APPLICATION } from '../dictionary/base';
import { Dictionary } from '../dictionary/dictionary';

const base = new Dictionary();

export interface Identity {
  readonly host: string;
  readonly realm: string;
}

/** RFC 6733 5.6.4. */
export const sameHost = (a: string | undefined, b: string): boolean => a?.toLowerCase() === b.toLowerCase();

/** Of our CER and CEA, after the origin: RFC 6733 5.3. */
export const ownCapabilities = (address: string, applications: readonly Application[]): Avp[] => [
  Base.HostIpAddress.of(address.replace(/%.*/, '')),
  Base.VendorId.of(0),
  Base.ProductName.of('Cordboard'),
  ...[...new Set(applications.flatMap(({ vendors }) => vendors))].map((vendor) => Base.SupportedVendorId.of(vendor)),
  ...applications.map(({ advertisement }) => advertisement),
];

function identityIn(kind: AvpKind<string>, avps: readonly Avp[]): string {
  const name = base.required(kind, avps);
  if (!/^[!-~]{1,255}$/.test(name)) throw base.invalidValue(kind.of(name));
  return name;
}

export interface Capabilities {
  readonly identity: Identity;
  readonly relays: boolean;
  readonly applications: readonly number[];
}

/** From a CER or a CEA. Throws a ResultCodeError unless the peer has a name. */
export function readCapabilities(avps: readonly Avp[]): Capabilities {
  const identity = { host: identityIn(Base.OriginHost, avps), realm: identityIn(Base.OriginRealm, avps) };
  const applications = [avps, ...Base.VendorSpecificApplicationId.allIn(avps)].flatMap((group) => [
    ...Base.AuthApplicationId.allIn(group),
    ...Base.AcctApplicationId.allIn(group),
  ]);
  return { identity, relays: applications.includes(RELAY_APPLICATION), applications };
}

/** RFC 6733 5.3: a relay has every application in common with us. */
export const carries = ({ relays, applications }: Capabilities, { id }: Application): boolean =>
  relays || applications.includes(id);
