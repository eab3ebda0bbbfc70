import type { KeyObject } from 'node:crypto';
import {
  type Binding,
  encode,
  type Party,
  type Profile,
  type PublicIdentity,
  TemporaryGruuToken,
} from '@cordboard/contracts';
import { parseUri, printHostPort, unescapeUri, type Uri } from '@cordboard/sip';
import type { Keyring } from '@cordboard/tokens';
import { v5 as nameBasedUuid } from 'uuid';
import { areAliases } from './aliases';
import { isBulk, PBX_GRUU } from './bulk-contact';
import { issueCookie, readCookie } from './gruu-cookie';
import { identityDigest, usableIdentities } from './registration-set';

const PREFIX = 'tgruu-';

/** The TAC and SNR of an IMEI (RFC 7254), or the manufacturer code and serial number of an MEID. */
const DEVICE_SERIAL = /^urn:(?:gsma:imei|device-id:meid):([\da-f]+)-?([\da-f]{6})?/i;

const contentOf = (setId: string, { key }: PublicIdentity, { gruuEpoch, cseq }: Binding): TemporaryGruuToken => ({
  setId: Buffer.from(setId, 'hex'),
  identity: identityDigest(key),
  epoch: Buffer.from(gruuEpoch, 'hex'),
  cseq,
});

/** TS 24.229 5.4.7A. */
export class Gruus {
  constructor(
    private readonly keyring: Keyring,
    private readonly namespace: string,
    /** The host and port of the S-CSCF, to which a temporary GRUU must lead without the HSS. */
    private readonly address: string,
    /** Opens the temporary GRUUs that PBXs make. */
    private readonly pbxKey?: KeyObject,
  ) {}

  /** 5.4.7A.2: the instance ID as others may see it. A serial number becomes a UUID that only this network can compute. */
  publicInstance(instance: string): string {
    const [, model, serial = ''] = DEVICE_SERIAL.exec(instance) ?? [];
    return model ? `urn:uuid:${nameBasedUuid(model + serial, this.namespace)}` : instance;
  }

  publicGruu({ key, uri }: PublicIdentity, binding: Binding): string {
    const escape = (text: string, unsafe: RegExp): string =>
      text.replace(unsafe, (byte) => `%${byte.charCodeAt(0).toString(16).padStart(2, '0')}`);
    const isNumber = key.startsWith('tel:');
    const at = isNumber ? key.length : key.lastIndexOf('@');
    const user = escape(key.slice(4, at), /[^\w.!~*'()&=+$,;?/-]/g);
    const host = isNumber ? `@${printHostPort({ host: parseUri(uri).host })};user=phone` : key.slice(at);
    return `sip:${user}${host}${isBulk(binding) ? ';bnc' : ''};gr=${escape(this.publicInstance(binding.instance), /[^\w.!~*'()[\]/:&+$-]/g)}`;
  }

  /** 5.4.7A.3: new with each REGISTER, and the same wherever it is told of after that. */
  temporaryGruu(setId: string, identity: PublicIdentity, binding: Binding): string {
    const content = contentOf(setId, identity, binding);
    return `sip:${PREFIX}${this.keyring.sealRepeatably(PREFIX, encode(TemporaryGruuToken, content)).toString('base64url')}@${this.address};gr`;
  }

  /** 5.4.1.2.2F item g iii: from this a PBX makes temporary GRUUs of its own. */
  cookie(setId: string, identity: PublicIdentity, binding: Binding): string {
    return issueCookie(this.keyring, contentOf(setId, identity, binding));
  }

  /** 5.4.7A.4. */
  readTemporary(uri: Uri): TemporaryGruuToken | undefined {
    if (uri.user.startsWith(PBX_GRUU)) return this.pbxKey && readCookie(this.keyring, this.pbxKey, uri.user);
    const content = this.keyring.open(PREFIX, Buffer.from(uri.user.slice(PREFIX.length), 'base64url'));
    return content && TemporaryGruuToken.decode(content);
  }

  hasPublicGruu({ instance }: Binding, uri: Uri): boolean {
    return (
      instance !== '' &&
      this.publicInstance(instance).toLowerCase() === unescapeUri(uri.params.get('gr') ?? '').toLowerCase()
    );
  }
}

export const isTemporaryGruu = (uri: Uri): boolean =>
  uri.params.get('gr') === '' && (uri.user.startsWith(PREFIX) || uri.user.startsWith(PBX_GRUU));

/** Whether the Contact of a served user is a GRUU of ours, rather than one that the phone has made or got elsewhere. */
export const isGruuOf = ({ gruuHosts }: Party, contact: Uri): boolean =>
  gruuHosts.length > 0 && contact.params.has('gr') && (isTemporaryGruu(contact) || gruuHosts.includes(contact.host));

/** 5.4.7A.1: the identities that get GRUUs. */
const gruuIdentities = (profile: Profile | undefined): PublicIdentity[] =>
  profile?.looseRoute ? [] : usableIdentities(profile).filter(({ uri }) => /^sips?:.+@/i.test(uri));

export const gruuHostsOf = (profile: Profile, { instance }: Binding): string[] =>
  instance ? [...new Set(gruuIdentities(profile).map(({ uri }) => parseUri(uri).host))] : [];

/** A GRUU is a SIP URI. For a tel URI it is that of its alias, and for a barred identity that of the default one. */
export function gruuIdentity(profile: Profile | undefined, key: string): PublicIdentity | undefined {
  const own = profile?.identities.find((identity) => identity.key === key && !identity.barred);
  const candidates = gruuIdentities(profile);
  return (
    candidates.find((identity) => identity.key === own?.key) ??
    (own ? candidates.find((other) => areAliases(own, other)) : candidates[0])
  );
}
