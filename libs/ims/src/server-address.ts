import { isIP } from 'node:net';
import type { RegistrationSet, ServerAddress } from '@cordboard/contracts';
import { parseUri } from '@cordboard/sip';

/** TS 24.229 5.4.0. A URI with an IP address can lead to no other. */
export const mayHaveManyAddresses = (serverName: string): boolean => isIP(parseUri(serverName).host) === 0;

export const serverAddressIn = (
  set: RegistrationSet | undefined,
  serverName: string,
  evenForgotten = false,
): ServerAddress | undefined =>
  set?.serverAddresses.find((server) => server.serverName === serverName && (evenForgotten || !server.forgotten));

export const sameAddress = (a: Omit<ServerAddress, 'serverName'>, b: ServerAddress | undefined): boolean =>
  a.address === b?.address && a.port === b.port && a.transport === b.transport;
