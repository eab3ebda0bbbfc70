import type { Decision, DialogEstablished } from '@cordboard/contracts';
import { chargingVectorOf, checkOffer, sdpOf } from '@cordboard/cscf';
import {
  fromOctets,
  headerKey,
  type SipMessage,
  type SipRequest,
  type SipResponse,
  UnusableResponse,
  withoutHeaders,
} from '@cordboard/sip';
import { decisionOf } from '../history/record';
import type { Ports, Refusal } from '../ports';
import { dialogIdOf, fromTagOf } from './decider';
import type { DialogContext, Legs } from './record-route';
import { contactOf } from './remote-targets';
import { sessionEnd } from './session-timer';

/** A dialog's record holds these, so they have a bound. A 2xx may have twice as much, as each hop adds to them. */
const KEPT_HEADERS = ['Call-ID', 'From', 'To', 'Contact', 'Record-Route'];
const KEPT_KEYS = new Set(KEPT_HEADERS.map(headerKey));
const MAX_KEPT_BYTES = 16_384;
/** From forks further on. */
const MAX_DIALOGS_PER_BRANCH = 8;

const clip = (octets: string): string => fromOctets(octets.slice(0, 512));
const keptBytes = ({ fields }: SipMessage): number =>
  fields.reduce((sum, field) => (KEPT_KEYS.has(field.key) ? sum + field.value.length : sum), 0);

/** A call that could not be recorded could not be released either. */
export function refuseUnrecordable(invite: SipRequest): Refusal | undefined {
  if (keptBytes(invite) <= MAX_KEPT_BYTES) return undefined;
  const reason = `${KEPT_HEADERS.join(', ')} have more than ${MAX_KEPT_BYTES} bytes together`;
  return { status: 513, clause: 'RFC 3261 21.5.14', reason };
}

export function targetIn(message: SipRequest | SipResponse): string | undefined {
  const contact = contactOf(message);
  return contact && contact.text.length <= MAX_KEPT_BYTES ? withoutHeaders(contact) : undefined;
}

/** What the branches of one INVITE share. */
export interface Setup {
  decisions: Decision[];
  /** Set once the network has cancelled it: the text for Reason. */
  cancelled?: string;
}

/** TS 24.229 5.4.3.2 step 16 and 5.4.3.3 step 11: what one branch of an INVITE adds to the log when it is answered. */
export class Confirmation {
  private readonly depth: number;
  private readonly callerTag: string;
  /** The media policies that the 2xx must keep to, since the INVITE has left the offer to it. */
  private readonly policies: readonly number[];
  private readonly asked: Omit<DialogEstablished, 'at' | 'expiresAt' | 'calleeEnd'>;
  private dialogIds: string[] = [];

  constructor(
    private readonly ports: Ports,
    invite: SipRequest,
    private readonly setup: Setup,
    private readonly context: DialogContext,
  ) {
    const { callId, from, to } = invite;
    this.depth = invite.list('Via').length;
    this.callerTag = fromTagOf(invite);
    this.policies = context.mediaPolicies.length > 0 && sdpOf(invite).length === 0 ? context.mediaPolicies : [];
    this.asked = {
      callId,
      caller: clip(from.uri.text),
      callee: clip(to.uri.text),
      callerTag: this.callerTag.slice(0, 512),
      icid: clip(chargingVectorOf(invite).get('icid-value') ?? ''),
      callerEnd: {
        address: invite.get('From') ?? '',
        contact: targetIn(invite) ?? from.uri.text,
        cseq: invite.cseq.number,
      },
    };
  }

  /** Throws for a 2xx that must not make a dialog. */
  readonly record = (response: SipResponse, legs: Legs | undefined): void => {
    const { ports, depth, asked, dialogIds, setup, context } = this;
    const id = dialogIdOf(response);
    if (response.callId !== asked.callId || fromTagOf(response) !== this.callerTag)
      throw new UnusableResponse('the answer has another Call-ID or From tag than the INVITE');
    if (keptBytes(response) > 2 * MAX_KEPT_BYTES) throw new UnusableResponse('the answer is too large to be recorded');
    if (!dialogIds.includes(id)) {
      if (dialogIds.length >= MAX_DIALOGS_PER_BRANCH) throw new UnusableResponse('the branch has too many answers');
      this.dialogIds = [...dialogIds, id];
    }
    ports.spentRoutes.noteAnswer(context.branch);

    const at = ports.stack.clock.wall();
    const calleeEnd = {
      address: response.get('To') ?? '',
      contact: targetIn(response) ?? response.to.uri.text,
      cseq: 0,
    };
    const established = { at, expiresAt: sessionEnd(ports.settings, response, at), calleeEnd, ...asked };
    const unfit = legs && checkOffer(ports.settings.media, this.policies, response)?.reason;
    if (unfit && !dialogIds.includes(id))
      setup.decisions.push(decisionOf('TS 24.229 6.3', `in the 2xx, ${unfit}: an ACK that answers it ends the call`));
    const served = legs
      ? { caller: context.caller, callee: context.callee, cancelled: setup.cancelled, ...legs }
      : { caller: undefined, callee: undefined, toCaller: undefined, toCallee: undefined };
    const decisions = ports.recorder.wants(200) ? [] : setup.decisions;
    ports.recordDialog(id, { kind: 'confirm', established, pass: { depth, decisions, ...served } });
    if (unfit) ports.unfitOffers.add(id, asked.callerEnd?.cseq ?? 0, unfit);
  };

  /** The INVITE has its final response. Unless this branch was answered, its early dialogs are over. */
  close(): void {
    if (this.dialogIds.length === 0) this.ports.spentRoutes.noteFailure(this.context.branch);
  }
}
