import { flag, list, network, positive, section, text, unlessSet } from '@cordboard/setting-types';
import * as z from 'zod';

const scheme = z.enum(
  ['Unknown', 'Digest-AKAv1-MD5', 'SIP Digest', 'Digest-MD5'],
  'must be Unknown, Digest-AKAv1-MD5, SIP Digest or Digest-MD5',
);

export const registration = section({
  minExpires: positive.default(60).describe('A shorter expiry, in seconds, gets 423.'),
  maxExpires: positive
    .max(2 ** 31 - 1)
    .default(600_000)
    .describe('A longer expiry, in seconds, is cut to this.'),
  defaultExpires: positive.default(3600).describe('The expiry when the REGISTER gives none.'),
  awaitAuthSeconds: positive
    .max(240)
    .default(240)
    .describe('How long a phone has to answer a challenge (the timer reg-await-auth).'),
  reauthenticationSeconds: positive
    .default(60)
    .describe('What a binding is shortened to when the network asks for re-authentication.'),
  trustIntegrityProtected: z
    .union([flag, list(network)], 'must be true, false or a list of addresses and networks, such as [10.0.0.0/8]')
    .meta({ title: 'boolean, or list: address or network' })
    .default(false)
    .describe(
      'The trusted peers that [take out what a phone may not claim](trust.md#behind-a-p-cscf), and whose `integrity-protected` is therefore believed. `true` is all of them.',
    ),
  defaultScheme: scheme
    .default('Unknown')
    .describe(
      'The authentication scheme to ask the HSS for, if the REGISTER suggests none. `Digest-MD5` is for softphones with PyHSS.',
    ),
  unregisteredSeconds: positive
    .default(3600)
    .describe('For how long the profile of an unregistered user is used before it is fetched again.'),
  homeNetworkIds: list(text)
    .default([])
    .describe(
      'The values of P-Visited-Network-ID, besides the home domain, that do not count as [roaming](roaming.md). Their P-CSCFs get the charging addresses.',
    ),
  gruuNamespace: unlessSet(z.uuid('must be a UUID'), 'made on the first start').describe(
    'A secret UUID, which hides the IMEI of a handset in its public GRUU.',
  ),
}).describe('See [Registration](registration.md).');
