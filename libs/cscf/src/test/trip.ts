import { CxOutcome, MatchResponse, PlanRequest, RegistrationSet, Role, ServerLocation } from '@cordboard/contracts';
import { Gruus, identityKey } from '@cordboard/ims';
import { section } from '@cordboard/setting-types';
import { applyEdits, parseRequest, parseUri, randomHex } from '@cordboard/sip';
import { octets, requestText } from '@cordboard/testing';
import { Keyring, Tokens } from '@cordboard/tokens';
import { Border } from '../features/interconnect/border';
import { NumberRules } from '../features/numbers/rules';
import { route } from '../route';
import * as sections from '../sections';

export const ALICE = 'sip:alice@ims.test';
export const BOB = 'sip:bob@ims.test';
export const OFFER = {
  headers: { 'Content-Type': 'application/sdp' },
  body: 'v=0\r\nc=IN IP4 192.0.2.1\r\nm=audio 4000 RTP/AVP 0\r\n',
};

const ADDRESS = 'scscf.ims.test:6060';
const NOW = 1e12;
const schema = section({ ...sections });
const keyring = new Keyring(['a key for the tests of the procedures']);
const tokens = new Tokens(keyring);
const gruus = new Gruus(keyring, '5f0c1c1e-3b1a-4c53-9d0e-7a1f2b3c4d5e', ADDRESS);

/** A user with a SIP and a tel identity. Each of `servers` has a criterion that matches every request. */
function setOf(id, uri, number, { identity = {}, profile = {}, bindings = [{}], servers = [] }) {
  const privateIdentity = uri.slice('sip:'.length);
  const identities = [uri, `tel:${number}`].map((one) => ({
    uri: one,
    key: identityKey(parseUri(one)),
    criteriaHash: id,
    ...identity,
  }));
  const state = RegistrationSet.create({
    profiles: [{ privateIdentity, identities, ...profile }],
    bindings: bindings.map((binding, index) => ({
      id: `b${index}`,
      privateIdentity,
      contact: `<sip:phone${index}@192.0.2.1>`,
      path: ['<sip:pcscf.ims.test;lr>'],
      expiresAt: NOW + 600_000,
      ...binding,
    })),
  });
  return { id, state, sequence: 1, servers };
}

function portsOf({ settings: given = {}, alice = {}, bob = {}, ports = {} }) {
  const settings = {
    homeDomain: 'ims.test',
    trustedPeers: ['127.0.0.1'],
    overload: { retryAfterSeconds: 4 },
    ...schema.parse(given),
  };
  const sets = [setOf('0a', ALICE, '+4930111111', alice), setOf('0b', BOB, '+4930222222', bob)];
  const byId = (id) => sets.find((set) => set.id === id);
  const byKey = (key) => sets.find(({ state }) => state.profiles[0].identities.some((one) => one.key === key));
  return {
    settings,
    tokens,
    gruus,
    address: ADDRESS,
    serverName: `sip:${ADDRESS}`,
    ownUris: { roleOf: ({ host }) => (host === 'scscf.ims.test' ? 'scscf' : undefined) },
    border: Border.of(settings),
    numberRules: new NumberRules(settings.numbers),
    registrations: { byId: async (id) => byId(id), byIdentity: async (key) => byKey(key) },
    ifc: {
      async match({ criteriaHash, position }) {
        const serverName = byId(criteriaHash).servers[position];
        return MatchResponse.create({ position, criterion: serverName && { serverName } });
      },
    },
    locationInfo: async ({ publicIdentity }) =>
      ServerLocation.create({
        result: { outcome: byKey(publicIdentity) ? CxOutcome.SUCCESS : CxOutcome.USER_UNKNOWN },
        serverName: `sip:${ADDRESS}`,
      }),
    dns: { query: async () => [] },
    storageFault: () => undefined,
    now: () => NOW,
    settledNow: () => NOW,
    trace: () => Buffer.alloc(0),
    randomHex,
    ...ports,
  };
}

async function ask(ports, request, ownRoute, origin = {}) {
  const question = { request: request.toBuffer(), ownRoute, origin: { role: Role.SCSCF, trusted: true, ...origin } };
  const plan = await route(ports, PlanRequest.create(question));
  const { answer, forwarding } = plan.action;
  const turns = forwarding?.groups.map(({ branches }) =>
    branches.map(({ requestUri, edits }) => Object.assign(applyEdits(request.clone(), edits), { target: requestUri })),
  );
  const sent = turns?.[0][0];
  return {
    plan,
    answer,
    forwarding,
    /** The requests that would leave, in the groups that are tried one after another. */
    turns,
    /** The first of them. */
    sent,
    /** The last decision, which is the reason of a rejection. */
    decision: plan.decisions.at(-1),
    /** The next trip: the application server sends the request back, after `edit`. */
    returned(edit = undefined) {
      const back = sent.clone().shift('Route');
      const identifier = back.topRoute.text;
      back.shift('Route');
      edit?.(back);
      return ask(ports, back, identifier);
    },
  };
}

/**
 * One trip through the real procedures, with no gateway: Alice's request along her Service-Route, by default an INVITE to
 * Bob. `alice` and `bob` change the users, `settings` the sections of libs/cscf, and `ports` what the core is told.
 */
export function tripOf({
  method = 'INVITE',
  uri = BOB,
  headers = {},
  body = '',
  origin = {},
  ownRoute = undefined,
  ...world
} = {}) {
  const text = requestText(
    method,
    uri,
    { From: `<${ALICE}>;tag=1`, 'P-Asserted-Identity': `<${ALICE}>`, ...headers },
    body,
  );
  const token = tokens.serviceRoute.issue({ setId: Buffer.from('0a', 'hex'), bindingId: Buffer.from('b0', 'hex') });
  return ask(portsOf(world), parseRequest(octets(text)), ownRoute ?? `sip:${token}@${ADDRESS}`, origin);
}
