import type { Body, FilterCriterion } from '@cordboard/contracts';
import { idOf } from '@cordboard/event-log';
import { type SipMessage, toOctets } from '@cordboard/sip';
import { escapeXml } from '@cordboard/xml';

/** TS 24.229 7.6. */
export function serviceInformation({ serviceInfo }: FilterCriterion): Body[] {
  const xml = `<?xml version="1.0" encoding="UTF-8"?>\n<ims-3gpp version="1"><service-info>${escapeXml(serviceInfo)}</service-info></ims-3gpp>\n`;
  return serviceInfo ? [{ contentType: 'application/3gpp-ims+xml', content: toOctets(xml) }] : [];
}

export const sipPart = (message: SipMessage): Body => ({ contentType: 'message/sip', content: message.toString() });

/** 5.4.1.7A. */
export function combine(parts: readonly Body[]): Body {
  if (parts.length < 2) return parts[0] ?? { contentType: '', content: '' };
  // No part can hold a digest of itself, so a phone cannot end a part early.
  const boundary = idOf(parts.map(({ content }) => content).join());
  const sections = parts.map(
    ({ contentType, content }) => `--${boundary}\r\nContent-Type: ${contentType}\r\n\r\n${content}\r\n`,
  );
  return { contentType: `multipart/mixed;boundary=${boundary}`, content: `${sections.join('')}--${boundary}--\r\n` };
}
