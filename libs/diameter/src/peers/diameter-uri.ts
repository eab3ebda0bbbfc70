/** RFC 6733 4.3.1. */
export interface DiameterUri {
  readonly host: string;
  readonly port: number;
  readonly tls: boolean;
}

/** Some redirect agents give a bare host name. */
export function parseDiameterUri(text: string): DiameterUri | undefined {
  const [, scheme = '', name, ipv6, digits] =
    /^(?:(aaas?):\/\/)?(?:([\w.-]{1,255})|\[([\da-f:.]{2,45})\])(?::(\d{1,5}))?(?:;|$)/.exec(text.toLowerCase()) ?? [];
  const [host, tls] = [name ?? ipv6, scheme === 'aaas'];
  const port = Number(digits ?? (tls ? 5658 : 3868));
  return host && port > 0 && port < 65_536 ? { host, port, tls } : undefined;
}

export const printDiameterUri = ({ host, port, tls }: DiameterUri): string =>
  `${tls ? 'aaas' : 'aaa'}://${host.includes(':') ? `[${host}]` : host}:${port}`;
