const MASK = '*';
/** With its continuation lines. */
const AUTHENTICATION =
  /^(?:(?:Proxy-)?(?:Authorization|Authenticate)|WWW-Authenticate|(?:Proxy-)?Authentication-Info)[ \t]*:[^\n]*(?:\n[ \t][^\n]*)*/gim;
/** What would let a reader guess a password offline, or read the phone's IPsec. */
const SECRET_PARAMETER = /(?<![\w-])((?:response|rspauth|auts|ck|ik|ha1)\s*=\s*)("(?:[^"\\]|\\[^])*"?|[^\s,]*)/gi;
/** Of a scheme without parameters, such as Bearer or Basic. */
const WHOLE_CREDENTIAL = /^([^:]*:\s*(?!Digest\b)[\w-]+\s+)([^]*)/i;
/** Whoever holds one of our tokens can use it. The first characters still tell two apart. */
const OWN_TOKEN = /(?<![\w-](?<!%3[Aa]))((?:sr|odi|rr|flow|sub)-[\w-]{6})([\w-]{12,})/g;
const URI_PASSWORD = /(?<!\w)(sips?:[^\s:@<>;"]{1,256}:)([^\s@<>;"]{1,256})(?=@)/gi;
/** RFC 3261 19.1.1: a URI, such as that of Refer-To, may bring header fields along. */
const URI_CREDENTIAL = /([?&](?:Proxy-)?Authorization=)([^&>\s]*)/gi;
/** RFC 4568, 4567, 4566 and 8839. */
const MEDIA_KEY = /(\binline:|^a=key-mgmt:|^k=|^a=ice-pwd:)([^\r\n]*)/gim;

const hide = (_: string, before: string, secret: string): string => before + secret.replace(/[^"\s]/g, MASK);

/** A SIP message as text, with its secrets overwritten. It keeps its length, so Content-Length stays true. */
export function maskSecrets(message: string): string {
  return message
    .replace(AUTHENTICATION, (field) =>
      /^[^:]*Info/i.test(field)
        ? field.replace(SECRET_PARAMETER, hide)
        : field.replace(SECRET_PARAMETER, hide).replace(WHOLE_CREDENTIAL, hide),
    )
    .replace(OWN_TOKEN, hide)
    .replace(URI_PASSWORD, hide)
    .replace(URI_CREDENTIAL, hide)
    .replace(MEDIA_KEY, hide);
}
