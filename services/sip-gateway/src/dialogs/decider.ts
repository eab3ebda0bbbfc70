import { isDeepStrictEqual } from 'node:util';
import { Dialog, type DialogEvent, End } from '@cordboard/contracts';
import type { Advance, DialogCommand } from '@cordboard/cscf';
import type { Decider } from '@cordboard/event-log';

/** The trips of one refresh see it at slightly different times. */
const SAME_REFRESH_MS = 250;

const charged = (accessCharging: string | undefined): Partial<End> => (accessCharging ? { accessCharging } : {});

function advance(dialog: Dialog, command: Advance): DialogEvent[] {
  const { callerTag, callerEnd, calleeEnd } = dialog;
  const byCaller = command.fromTag === callerTag;
  const [sender = End.create(), receiver = End.create()] = byCaller ? [callerEnd, calleeEnd] : [calleeEnd, callerEnd];
  const senderContact = command.early && !byCaller ? undefined : command.senderContact;
  const receiverContact = command.early && byCaller ? undefined : command.receiverContact;
  const moved = [
    {
      ...sender,
      cseq: Math.max(sender.cseq, command.cseq),
      contact: senderContact ?? sender.contact,
      ...charged(command.senderAccess),
    },
    { ...receiver, contact: receiverContact ?? receiver.contact, ...charged(command.receiverAccess) },
  ];
  const { expiresAt = dialog.expiresAt } = command;
  const [caller, callee] = byCaller ? moved : moved.toReversed();
  const advanced = { callerEnd: caller, calleeEnd: callee, expiresAt };
  if (dialog.endedAt) return [{ change: { $case: 'revived', revived: advanced } }];
  if (isDeepStrictEqual(moved, [sender, receiver]) && Math.abs(expiresAt - dialog.expiresAt) < SAME_REFRESH_MS)
    return [];
  return [{ change: { $case: 'advanced', advanced } }];
}

/** Every command is safe to repeat: a 2xx is retransmitted, and a request may pass us several times. */
export const dialogDecider: Decider<Dialog, DialogCommand, DialogEvent> = {
  decide(state, command) {
    if (command.kind === 'confirm') {
      const events: DialogEvent[] = state
        ? []
        : [{ change: { $case: 'established', established: command.established } }];
      if (!state?.passes.some(({ depth }) => depth === command.pass.depth))
        events.push({ change: { $case: 'passed', passed: command.pass } });
      return events;
    }
    // A call that is refreshed after it has timed out is on record again, so that the network can still release it.
    const revives = state?.endedBy === 'timeout' && command.kind === 'advance' && command.expiresAt !== undefined;
    if (!state || (state.endedAt && !revives)) return [];
    if (command.kind === 'advance') return advance(state, command);
    if (command.kind === 'markForRelease')
      return state.passes.some(({ cancelled }) => cancelled !== undefined)
        ? []
        : [{ change: { $case: 'markedForRelease', markedForRelease: { reason: command.reason } } }];
    // RFC 4028 8.3: a proxy only forgets the dialog, and sends no BYE.
    if (command.kind === 'expire')
      return state.expiresAt > command.at
        ? []
        : [{ change: { $case: 'ended', ended: { at: state.expiresAt, by: 'timeout' } } }];
    const by = command.fromTag === undefined ? 'network' : command.fromTag === state.callerTag ? 'caller' : 'callee';
    // The clock may have been set back since the answer.
    return [{ change: { $case: 'ended', ended: { at: Math.max(command.at, state.establishedAt), by } } }];
  },

  evolve(state = Dialog.create(), { change }) {
    switch (change?.$case) {
      case 'established': {
        const { at, ...parties } = change.established;
        return { ...state, ...parties, establishedAt: at };
      }
      case 'passed':
        return { ...state, passes: [...state.passes, change.passed].sort((a, b) => a.depth - b.depth) };
      case 'advanced':
        return { ...state, ...change.advanced };
      case 'revived':
        return { ...state, ...change.revived, endedAt: 0, endedBy: '' };
      case 'markedForRelease':
        return {
          ...state,
          passes: state.passes.map((pass) => ({ ...pass, cancelled: change.markedForRelease.reason })),
        };
      case 'ended':
        return { ...state, endedAt: change.ended.at, endedBy: change.ended.by };
      case undefined:
        return state;
    }
  },
};
