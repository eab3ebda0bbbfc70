import { OperatorRpcs } from '@cordboard/contracts';
import { eventually } from '../requirements';
import type { Core } from './core';

/** Once history has so many trips of it. */
export const explained = (core: Core, id: string, trips = 1, more = {}) =>
  eventually(async () => {
    const found = await core.api(OperatorRpcs.explain, { id, ...more });
    expect(found.trips).toHaveLength(trips);
    return found;
  });

/** Each arrow as "from > to: label", by the kinds of the participants. */
export const arrowsOf = ({ participants, arrows }) =>
  arrows.map(({ from, to, label }) => `${participants[from].kind} > ${participants[to].kind}: ${label}`);

/**
 * A subscriber's history, the earliest first, once it has so many events. A challenge is listed only until the record
 * of its answer arrives, so it does not count.
 */
export const historyOf = (core: Core, subscriber: string, length: number) =>
  eventually(async () => {
    const { events } = await core.api(OperatorRpcs.getHistory, { subscriber });
    const texts = events.map(({ text }) => text);
    expect(texts).toHaveLength(length);
    expect(texts.join('\n')).not.toMatch(/ 401 /);
    return events.reverse();
  });
