import {
  type Address,
  HookList,
  HookRunner,
  ifWellFormed,
  printAddress,
  randomHex,
  Rejection,
  ResponseContext,
  type SipMessage,
  type SipRequest,
  type SipResponse,
  type Target,
} from '@cordboard/sip';
import { systemClock } from '@cordboard/time';
import { LRUCache } from 'lru-cache';
import { LAB_ROLE } from '../endpoint';
import { addressee, dialogKey, type Visit } from './visit';

const MAX_LEGS = 20_000;
const MAX_FORKS = 32;
const TARGET_REFRESH = ['INVITE', 'UPDATE'];

/** What to do with the responses to one request that crosses to the other leg. */
interface Relay {
  onResponse(response: SipResponse): void;
  onFinal(response: SipResponse): void;
}

const relayHooks = new HookList<Relay, never, Target<Relay>>(
  [
    {
      onResponse: (response, relay) => relay.onResponse(response),
      onFinal: (response, relay) => relay.onFinal(response),
    },
  ],
  new HookRunner(systemClock, console.error),
);

/** One dialog of the server: RFC 3261 12. */
interface Leg {
  readonly key: string;
  readonly callId: string;
  readonly local: string;
  readonly remote: string;
  target: string;
  route: readonly string[];
}

/** The two dialogs that make one call. */
interface Bridge {
  readonly caller: Leg;
  readonly callee: Leg;
  confirmed: boolean;
}

/** A bridge, as a request sees it. */
interface Crossing {
  readonly from: Leg;
  readonly to: Leg;
}

const withTag = (address: Address, tag: string): string =>
  printAddress({ ...address, params: new Map(address.params).set('tag', tag) });

const contactOf = (message: SipMessage): string | undefined =>
  ifWellFormed(() => message.addresses('Contact')[0])?.uri.text;

/**
 * TS 23.218 9.1.1.4: a routeing B2BUA. It makes no request of its own, so CSeq and RSeq can be the same on both legs,
 * and with them RAck. A 2xx or reliable 1xx is repeated by the end that sent it.
 */
export class B2bua {
  private readonly crossings = new LRUCache<string, Crossing>({ max: MAX_LEGS });

  constructor(private readonly contact: string) {}

  /** TS 24.229 5.7.5.1: the new request keeps the Route, by which the S-CSCF finds its place in the criteria. */
  start(visit: Visit): void {
    const { request } = visit;
    const onward = this.copyOf(request)
      .set('Call-ID', randomHex(10))
      .set('From', withTag(request.from, randomHex(6)));
    // Each fork beyond us gets a dialog of its own with the caller, which keeps their offers and answers apart.
    const forks = new Map<string, Bridge>();
    const toCaller = (response: SipResponse): void => {
      const makesDialog = request.method === 'INVITE' && response.status < 300 && response.to.params.has('tag');
      const bridge = makesDialog ? this.bridgeFor(forks, request, onward, response) : undefined;
      this.turnBack(response, request).set('To', bridge?.caller.local ?? withTag(request.to, randomHex(6)));
      if (bridge) response.set('Record-Route', ...request.lines('Record-Route'));
    };
    this.relay(visit, onward, toCaller, () => {
      for (const { caller, callee, confirmed } of forks.values()) if (!confirmed) this.forget(caller, callee);
    });
  }

  /** A request inside a dialog. False if that is not one of ours. */
  onRequest(visit: Visit): boolean {
    const { request } = visit;
    const crossing = this.find(request);
    if (!crossing) return false;
    const { from, to } = crossing;
    const back = (response: SipResponse): void => {
      if (TARGET_REFRESH.includes(request.method) && response.status >= 200 && response.status < 300) {
        from.target = contactOf(request) ?? from.target;
        to.target = contactOf(response) ?? to.target;
      }
      this.turnBack(response, request);
    };
    this.relay(visit, this.onLeg(to, request), back, ({ status }) => {
      // A challenged BYE will come again.
      if (request.method === 'BYE' && status !== 401 && status !== 407) this.forget(from, to);
    });
    return true;
  }

  /** The ACK for the other leg, if this one is ours. */
  translateAck(ack: SipRequest): SipRequest | undefined {
    const crossing = this.find(ack);
    return crossing && this.onLeg(crossing.to, ack);
  }

  /** The response context brings CANCEL, failover and the timers. */
  private relay(
    visit: Visit,
    onward: SipRequest,
    onResponse: (response: SipResponse) => void,
    onFinal: (response: SipResponse) => void,
  ): void {
    const context = { onResponse, onFinal };
    new ResponseContext(visit.stack, relayHooks, visit, context).forward([
      [{ request: onward, role: LAB_ROLE, context }],
    ]);
  }

  /** RFC 3261 12.1.1 and 12.1.2. Throws, which drops the response, when there are too many forks. */
  private bridgeFor(forks: Map<string, Bridge>, invite: SipRequest, onward: SipRequest, response: SipResponse): Bridge {
    const [remoteTag, success] = [response.to.params.get('tag') ?? '', response.status >= 200];
    // Early dialogs cannot take the room that a 2xx needs.
    if (!forks.has(remoteTag) && forks.size >= MAX_FORKS * (success ? 2 : 1))
      throw new Rejection(502, 'RFC 3261 21.5.3', 'too many forks');
    const bridge = forks.get(remoteTag) ?? createBridge(invite, onward, response);
    // A repeated 2xx must not bring back a call that has ended.
    if (bridge.confirmed) return bridge;
    const { caller, callee } = bridge;
    callee.target = contactOf(response) ?? callee.target;
    if (success) callee.route = response.list('Record-Route').toReversed(); // 13.2.2.4
    bridge.confirmed = success;
    forks.set(remoteTag, bridge);
    this.crossings.set(caller.key, { from: caller, to: callee }).set(callee.key, { from: callee, to: caller });
    return bridge;
  }

  private find(request: SipRequest): Crossing | undefined {
    const crossing = this.crossings.get(legKey(addressee(request), request.from));
    // Both directions stay equally fresh, so that a full table drops whole calls.
    if (crossing) this.crossings.get(crossing.to.key);
    return crossing;
  }

  private forget(...legs: Leg[]): void {
    for (const { key } of legs) this.crossings.delete(key);
  }

  private copyOf(request: SipRequest): SipRequest {
    const copy = request.clone().remove('Via').remove('Record-Route');
    return copy.has('Contact') ? copy.set('Contact', this.contact) : copy;
  }

  private onLeg(leg: Leg, request: SipRequest): SipRequest {
    const copy = this.copyOf(request);
    copy.target = leg.target;
    return copy
      .set('Route', ...leg.route)
      .set('From', leg.local)
      .set('To', leg.remote)
      .set('Call-ID', leg.callId);
  }

  /** Makes a response from one leg answer `request` on the other. The Contact of a 3xx is its point, so that stays. */
  private turnBack(response: SipResponse, request: SipRequest): SipResponse {
    for (const name of ['From', 'To', 'Call-ID']) response.set(name, ...request.lines(name));
    response.fields.unshift(...request.fieldsNamed('Via'));
    if (response.status < 300 && response.has('Contact')) response.set('Contact', this.contact);
    return response.remove('Record-Route');
  }
}

/** Forks share our tag, so the remote one is part of the key. */
const legKey = (localEnd: string, remote: Address): string => `${localEnd} ${remote.params.get('tag')}`;

function createBridge(invite: SipRequest, onward: SipRequest, response: SipResponse): Bridge {
  const tag = randomHex(6);
  return {
    caller: {
      key: legKey(dialogKey(invite.callId, tag), invite.from),
      callId: invite.callId,
      local: withTag(invite.to, tag),
      remote: printAddress(invite.from),
      target: contactOf(invite) ?? invite.from.uri.text,
      route: invite.list('Record-Route'),
    },
    callee: {
      key: legKey(dialogKey(onward.callId, onward.from.params.get('tag')), response.to),
      callId: onward.callId,
      local: printAddress(onward.from),
      remote: printAddress(response.to),
      target: onward.target,
      route: response.list('Record-Route').toReversed(),
    },
    confirmed: false,
  };
}
