import type { Subscription } from '@cordboard/contracts';
import { ownIoi, requestVector } from '@cordboard/cscf';
import { SipRequest, toOctets } from '@cordboard/sip';
import { execute } from '../execute';
import type { Ports } from '../ports';
import type { Committed } from '../set/committed';
import { eventsOf } from '../set/events';
import { isDebugWatcher } from '../set/watchers/debug';
import { isServer } from '../subscriptions/authorise';
import { DEBUGINFO, debuginfo } from '../subscriptions/debuginfo';
import { REGINFO, reginfo } from '../subscriptions/reginfo';
import { secondsLeft } from '../success/headers';
import type { Effect } from './effect';

/** RFC 6665 4.2.2, and a flow that is gone. */
const WATCHER_GONE = [404, 405, 408, 410, 416, 430, 480, 481, 482, 483, 484, 485, 489, 501, 604];

const BACKLOG = 8;
/** Below what NATS carries in one message. */
const MAX_BODY_BYTES = 900_000;

/** 5.4.2.1.2 and 5.4.2.1.4. From and To are those of the dialog: handsets deregister when they see anything else there. */
async function createNotify(
  ports: Ports,
  commit: Committed,
  subscription: Subscription,
  endReason: string | undefined,
): Promise<SipRequest> {
  const { target, route, local, remote, callId, contact, notifications, event, icid } = subscription;
  const state = endReason ? `terminated;reason=${endReason}` : `active;expires=${secondsLeft(subscription, commit.at)}`;
  const debug = isDebugWatcher(subscription);
  const body = debug ? debuginfo(commit, subscription) : await reginfo(ports, commit, subscription);
  return new SipRequest('NOTIFY', target, [], toOctets(body))
    .set('Route', ...route) // Step 1
    .set('From', local)
    .set('To', remote)
    .set('Call-ID', callId)
    .set('CSeq', `${notifications} NOTIFY`)
    .set('Contact', `<${contact}>`)
    .set('Event', event) // Step 2
    .set('Subscription-State', state)
    .set('P-Charging-Vector', requestVector(icid, ownIoi(ports.settings, isServer(subscription) ? 'type3' : 'type1'))) // Step 5
    .set('Content-Type', debug ? DEBUGINFO : REGINFO);
}

async function notify(ports: Ports, commit: Committed, subscription: Subscription, endReason?: string): Promise<void> {
  const { setId } = commit;
  if (commit.repeated && !endReason) {
    // Each NOTIFY has the full state, so a later one makes this one needless.
    const current = (await ports.registrations.byId(setId))?.state.subscriptions.find(
      ({ id }) => id === subscription.id,
    );
    if (current?.notifications !== subscription.notifications) return;
  }
  const request = await createNotify(ports, commit, subscription, endReason);
  if (request.body.length > MAX_BODY_BYTES)
    throw new Error(`the reginfo of ${subscription.publicIdentity} has more than ${MAX_BODY_BYTES} bytes`);
  const status = await ports.send(request, { flow: subscription.flow });
  if (status >= 500)
    ports.warn(`a NOTIFY of ${request.body.length} bytes about ${subscription.publicIdentity} failed with ${status}`);
  if (!endReason && WATCHER_GONE.includes(status))
    await execute(ports, setId, { kind: 'forget', subscriptionId: subscription.id });
}

export function notifications(ports: Ports, commit: Committed): Effect[] {
  const due = eventsOf(commit.events, 'watcherNotified');
  const effect = (subscription: Subscription, endReason?: string): Effect => ({
    lane: `notify ${subscription.id}`,
    backlog: BACKLOG,
    run: () => notify(ports, commit, subscription, endReason),
  });
  return [
    ...commit.state.subscriptions.filter(({ id }) => due.includes(id)).map((subscription) => effect(subscription)),
    ...eventsOf(commit.events, 'subscriptionEnded').flatMap(({ subscription, reason }) =>
      subscription && reason ? effect(subscription, reason) : [],
    ),
  ];
}
