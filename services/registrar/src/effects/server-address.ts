import { CommandOutcome, type KeepServerAddressRequest, type SendRequest } from '@cordboard/contracts';
import { mayHaveManyAddresses, sameAddress, serverAddressIn } from '@cordboard/ims';
import type { SipRequest } from '@cordboard/sip';
import { execute } from '../execute';
import type { Ports } from '../ports';

/** 5.4.0. */
export async function keepServerAddress(
  ports: Ports,
  { setId, server }: KeepServerAddressRequest,
): Promise<CommandOutcome> {
  if (!server?.serverName || !server.address)
    return CommandOutcome.create({ fault: 'server needs a name and an address' });
  const { events } = await execute(ports, setId, { kind: 'locateServer', server });
  return CommandOutcome.create({ affected: events.length });
}

/** Whom a third-party REGISTER is for. The first binding of a set starts `afresh`, with the address that DNS gives. */
interface Recipient {
  readonly setId: string;
  readonly serverName: string;
  readonly afresh: boolean;
  /** It tells of a deregistration. */
  readonly leaving: boolean;
}

/** 5.4.0 and 5.4.1.7: to the address that serves the user, and the one that takes it does so from now on. */
export async function sendToServer(
  ports: Ports,
  { setId, serverName, afresh, leaving }: Recipient,
  register: SipRequest,
  options: Partial<Omit<SendRequest, 'request'>>,
): Promise<number> {
  if (!ports.settings.applicationServers.keepAddress || !mayHaveManyAddresses(serverName))
    return ports.send(register, options);
  // The commit at hand may be older than the answer to an earlier REGISTER.
  const stored = serverAddressIn((await ports.registrations.byId(setId))?.state, serverName, leaving);
  const { status, takenAt } = await ports.sendAndLocate(register, {
    ...options,
    firstAddress: afresh ? undefined : stored,
  });
  if (takenAt && !leaving && !sameAddress(takenAt, stored))
    await keepServerAddress(ports, { setId, server: { ...takenAt, serverName } });
  return status;
}
