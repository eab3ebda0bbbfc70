import { split, trim, unquote } from './syntax';

/** Each level reads the body once more, so this bounds the work. */
const MAX_MULTIPART_DEPTH = 4;

function boundaryIn(params: string[]): string | undefined {
  const param = params.find((one) => /^boundary[ \t]*=/i.test(one));
  return param && unquote(trim(param, param.indexOf('=') + 1));
}

/** RFC 2046 5.1.1: what lies between the delimiter lines, as lines. A missing close delimiter is forgiven. */
function partsOf(lines: string[], boundary: string): string[][] {
  const [delimiter, close] = [`--${boundary}`, `--${boundary}--`];
  const parts: string[][] = [];
  for (const line of lines) {
    const unpadded = line.startsWith(delimiter) ? trim(line) : undefined;
    if (unpadded === close) break;
    if (unpadded === delimiter) parts.push([]);
    else parts.at(-1)?.push(line);
  }
  return parts;
}

function contentTypeIn(head: string[]): string {
  const unfolded = head.join('\n').replace(/\n(?=[ \t])/g, '');
  return /^(?:content-type|c)[ \t]*:(.*)/im.exec(unfolded)?.[1] ?? '';
}

function descriptionLines(contentType: string, lines: string[], depth: number): string[] {
  const [mediaType = '', ...params] = split(contentType, ';');
  if (/^application[ \t]*\/[ \t]*sdp$/i.test(mediaType)) return lines;
  const boundary = /^multipart[ \t]*\//i.test(mediaType) && boundaryIn(params);
  if (!boundary || depth === MAX_MULTIPART_DEPTH) return [];
  return partsOf(lines, boundary).flatMap((part) => {
    const blank = part.indexOf('');
    return blank < 0 ? [] : descriptionLines(contentTypeIn(part.slice(0, blank)), part.slice(blank + 1), depth + 1);
  });
}

/** The SDP in a body or in its parts. */
export const sdpLines = (contentType: string, body: string): string[] =>
  descriptionLines(contentType, body.split(/\r?\n/), 0);

/** The values of the SDP lines in a body or in its parts, by their type letter. */
export function sdpValuesByType(contentType: string, body: string): Map<string, string[]> {
  const byType = new Map<string, string[]>();
  for (const line of sdpLines(contentType, body)) {
    if (line[1] !== '=') continue;
    const type = line.charAt(0);
    const values = byType.get(type);
    if (values) values.push(line.slice(2));
    else byType.set(type, [line.slice(2)]);
  }
  return byType;
}
