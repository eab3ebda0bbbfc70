import { type ReleaseCallRequest, type ReleaseCallResponse, Rpcs } from '@cordboard/contracts';
import { recorded } from './actions';
import { activeDialogIds } from './dialogs';
import type { Ports } from './ports';
import { type Caller, InvalidArgument } from './transport/api';

const TEXT = 'Released by the operator';
/** For the gateways to answer. A call that was answered just before also has this long to reach the database. */
const GATEWAYS_MS = 500;
const RELEASE_MS = 5000;

/** TS 24.229 5.4.5.1. */
async function release({ bus, database }: Ports, callId: string): Promise<ReleaseCallResponse> {
  const setups = await bus.askAll(Rpcs.cancelSetups, { callId, bindingIds: [], text: TEXT }, GATEWAYS_MS);
  const ids = await activeDialogIds(database, callId);
  const releases = await Promise.all(
    ids.map((dialogId) => bus.ask(Rpcs.release, { dialogId, text: TEXT }, RELEASE_MS)),
  );
  return {
    cancelled: setups.some(({ affected }) => affected > 0),
    releasedDialogs: releases.filter(({ affected }) => affected > 0).length,
  };
}

export async function releaseCall(
  ports: Ports,
  { callId }: ReleaseCallRequest,
  caller: Caller,
): Promise<ReleaseCallResponse> {
  if (callId === '') throw new InvalidArgument('call_id must be set');
  const describe = ({ cancelled, releasedDialogs }: ReleaseCallResponse): string =>
    releasedDialogs > 0 ? 'released' : cancelled ? 'cancelled' : 'there was no such call';
  return recorded(ports, caller, { kind: 'release', callId }, () => release(ports, callId), describe);
}
