import type { ServerAddress } from '@cordboard/contracts';
import type { Hop, Target, Transport } from '@cordboard/sip';

const TRANSPORTS: Transport[] = ['UDP', 'TCP', 'TLS'];

export function storedHop(stored: ServerAddress | undefined): Target['firstHop'] {
  const transport = TRANSPORTS.find((one) => one === stored?.transport);
  return stored && transport && { transport, address: stored.address, port: stored.port };
}

export const serverAddressOf = ({ transport, address, port }: Hop, serverName = ''): ServerAddress => ({
  serverName,
  transport,
  address,
  port,
});
