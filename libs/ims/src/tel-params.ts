import { unescapeUri, type Uri } from '@cordboard/sip';

const nameOf = (param: string): string => unescapeUri(param.split('=', 1)[0] ?? '').toLowerCase();

/** RFC 3261 19.1.6: in a SIP URI they are part of the user. Each is as written, without its semicolon. */
export const telParamsOf = (uri: Uri): string[] => (uri.scheme === 'tel' ? uri.text : uri.user).split(';').slice(1);

/** Its value; '' for one that has none. */
export const telParam = (uri: Uri, name: string): string | undefined =>
  telParamsOf(uri)
    .find((param) => nameOf(param) === name)
    ?.replace(/^[^=]*=?/, '');

/** The URI without these parameters, wherever it has them: some nodes put them after the host. */
export const withoutParams = ({ text }: Uri, names: readonly string[]): string =>
  text.replace(/;([^;@?]*)/g, (whole, param: string) => (names.includes(nameOf(param)) ? '' : whole));

/** The URI with these after its own tel parameters. */
export function withTelParams({ scheme, text }: Uri, params: readonly string[]): string {
  const added = params.map((param) => `;${param}`).join('');
  const at = scheme === 'tel' ? -1 : text.indexOf('@');
  return at < 0 ? text + added : text.slice(0, at) + added + text.slice(at);
}

export const paramsNamed = (uri: Uri, names: readonly string[]): string[] =>
  telParamsOf(uri).filter((param) => names.includes(nameOf(param)));
