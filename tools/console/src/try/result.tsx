import type { TryCriteriaResponse } from '@cordboard/contracts';
import type { ReactNode } from 'react';
import { counted, sentence } from '../format';
import { Decisions } from '../parts/decisions';
import { Facts } from '../parts/layout';
import { Uri } from '../parts/values';

export function Result({
  result: { servers, servedUser, sessionCase, decisions, refusal },
}: {
  result: TryCriteriaResponse;
}): ReactNode {
  return (
    <>
      <div className="padded verdict-box">
        <h3>
          The request would visit{' '}
          {servers.length ? counted(servers.length, 'application server') : 'no application server'}
        </h3>
        {servers.length > 0 && (
          <ol className="visits">
            {servers.map((server, index) => (
              <li key={index}>
                <code>{server}</code>
              </li>
            ))}
          </ol>
        )}
        {refusal && <p role="status">{sentence(refusal)}</p>}
        <Facts facts={{ 'Served user': <Uri uri={servedUser} />, 'Session case': sessionCase.replaceAll('_', ' ') }} />
      </div>
      <Decisions decisions={decisions} />
    </>
  );
}
