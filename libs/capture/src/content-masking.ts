import { maskSecrets } from './masking';

/** Bodies that are signalling. Any other may be what the user wrote, keyed in, or where they are. */
const SIGNALLING = /^application\/(sdp|reginfo\+xml|3gpp-ims\+xml)\s*(;|$)/i;
const MESSAGE = /^message\/sip(frag)?\s*(;|$)/i;
const BOUNDARY = /^multipart\/.*?;\s*boundary\s*=\s*(?:"([^"]+)"|([^\s;]+))/is;
const CONTENT_TYPE = /^(?:Content-Type|c)[ \t]*:\s*(.*(?:\r?\n[ \t].*)*)/im;
/** No key can be found in it. */
const ENCODED = /^(?:(?:Content-Encoding|e)[ \t]*:|Content-Transfer-Encoding[ \t]*:\s*(?:base64|quoted))/im;
const MAX_DEPTH = 3;

const hidden = (content: string): string => '*'.repeat(content.length);

function maskParts(body: string, boundary: string, depth: number): string {
  const delimiter = `--${boundary}`;
  const maskPart = (part: string): string => {
    // The line breaks at its two ends belong to the delimiters.
    const content = part.replace(/\r?\n$/, '');
    return (content === '--' ? content : maskEntity(content, depth, hidden)) + part.slice(content.length);
  };
  return body.split(delimiter).map(maskPart).join(delimiter);
}

/** Header fields, an empty line and a body. */
function maskEntity(entity: string, depth: number, withoutBody = (head: string): string => head): string {
  const gap = /\n\r?\n/.exec(entity);
  if (!gap) return withoutBody(entity);
  const head = entity.slice(0, gap.index + gap[0].length);
  const body = entity.slice(head.length);
  const type = CONTENT_TYPE.exec(head)?.[1] ?? '';
  if (depth > MAX_DEPTH || head.startsWith('MESSAGE ') || ENCODED.test(head)) return head + hidden(body);
  if (SIGNALLING.test(type)) return entity;
  if (MESSAGE.test(type)) return head + maskEntity(body, depth + 1);
  const boundary = BOUNDARY.exec(type)?.slice(1).join('');
  return head + (boundary ? maskParts(body, boundary, depth + 1) : hidden(body));
}

/** As `maskSecrets`, and also overwrites each body that is not signalling, and that of every MESSAGE. */
export function maskSecretsAndContent(message: string): string {
  const start = Math.max(message.search(/[^\r\n]/), 0);
  return maskSecrets(message.slice(0, start) + maskEntity(message.slice(start), 0));
}
