import type { KeptNonce } from '@cordboard/contracts';

export interface Authenticated {
  readonly scheme: string;
  readonly authenticationInfo: string[];
  readonly bearerNetworks?: string[];
  readonly tlsProtected?: boolean;
  readonly keptNonce?: KeptNonce;
}
