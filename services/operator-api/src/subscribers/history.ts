import type { GetHistoryRequest, GetHistoryResponse } from '@cordboard/contracts';
import { actions } from '@cordboard/read-model';
import { inArray } from 'drizzle-orm';
import { findActions } from '../actions';
import { commitsOf } from '../lookup/commits';
import { lookUp } from '../lookup/lookup';
import { latestFirst, pageOf, pageSizeOf, placeIn } from '../paging';
import type { Ports } from '../ports';
import { findRequests } from '../requests/find';
import { NotFound } from '../transport/api';
import { actionEvent, registrationEvents, requestEvent } from './events';

/** Changes of state, requests and operators' actions in one list. A change may make several events of a page, or none. */
export async function getHistory(ports: Ports, request: GetHistoryRequest): Promise<GetHistoryResponse> {
  const size = pageSizeOf(request.pageSize);
  const before = placeIn(request.pageToken);
  const { setIds, tenures, left } = await lookUp(ports, request.subscriber);
  const [commits, records, taken] = await Promise.all([
    Promise.all([
      ...setIds.map((id) => commitsOf(ports, id, size + 1, before)),
      ...left.map(({ setId, at }) => {
        const end = { at: at.getTime(), id: '0' };
        return commitsOf(ports, setId, size + 1, before && before.at < end.at ? before : end);
      }),
    ]),
    // A REGISTER that worked is there as the change that it made.
    findRequests(ports, { tenures, before, withoutRegistrations: true }, size + 1),
    findActions(ports, inArray(actions.setId, setIds), size + 1, before),
  ]);
  if (setIds.length + left.length + records.length === 0 && !before)
    throw new NotFound(`history has nothing of ${request.subscriber}`);
  const entries = [
    ...commits.flat().map(({ at, id, commit }) => ({ at, id, events: registrationEvents(commit).reverse() })),
    ...records.map((record) => ({ at: record.at, id: record.id, events: [requestEvent(record)] })),
    ...taken.map((action) => ({ at: action.at, id: action.id, events: [actionEvent(action)] })),
  ];
  const { page, nextPageToken } = pageOf(entries.sort(latestFirst), size);
  return { events: page.flatMap(({ events }) => events), nextPageToken };
}
