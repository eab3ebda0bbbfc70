import type { SipMessage, SipResponse } from '../message/message';
import { ifWellFormed, type Params } from '../message/syntax';
import { parseVia, printVia } from '../message/via';

/** RFC 7339 4. */
const NAMES = ['oc', 'oc-algo', 'oc-validity', 'oc-seq'];
const FEEDBACK = /;[ \t]*(oc[ \t]*=|oc-validity|oc-seq)/i;

const without = (params: Params): Params => new Map([...params].filter(([name]) => !NAMES.includes(name)));

/** Puts `params`, each with its semicolon, in the place of the top Via's overload control parameters. */
export function setOverloadParams(message: SipMessage, params: string): void {
  const { via } = message;
  message.shift('Via').prepend('Via', printVia({ ...via, params: without(via.params) }) + params);
}

/** RFC 7339 5.4: feedback is for one hop, so none may travel in the Vias of those before us. */
export function dropFeedback(response: SipResponse): void {
  if (!response.fields.some((field) => field.key === 'via' && FEEDBACK.test(field.value))) return;
  const clean = (text: string): string => {
    const via = FEEDBACK.test(text) ? ifWellFormed(() => parseVia(text)) : undefined;
    return via ? printVia({ ...via, params: without(via.params) }) : text;
  };
  response.set('Via', ...response.list('Via').map(clean));
}
