import type { FlowDescription } from '@cordboard/contracts';

/**
 * A reference is what a token or the log keeps of a phone's flow, so that any gateway finds it. It is the flow's id,
 * an @, and the gateway that holds it. The id of a UDP flow contains its addresses; those of a connection follow.
 */
export function printFlowReference({ id, holder, transport, localAddress, address, port }: FlowDescription): string {
  return `${id}@${transport === 'UDP' ? holder : [holder, transport, localAddress, address, port].join(' ')}`;
}

export const flowIdIn = (reference: string): string => reference.replace(/@.*/, '');

/** By the id of a flow. */
export const isConnection = (id: string): boolean => /^\S+$/.test(id);

export function parseFlowReference(reference: string): FlowDescription {
  const id = flowIdIn(reference);
  const [holder = '', ...connection] = reference.slice(id.length + 1).split(' ');
  const [transport = '', localAddress = '', address = '', port] =
    connection.length > 0 ? connection : ['UDP', ...id.replace(/\/\d+/, '').split(' ')];
  return { id, holder, role: 'access', transport, localAddress, address, port: Number(port), certifiedNames: [] };
}
