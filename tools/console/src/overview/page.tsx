import type { ReactNode } from 'react';
import { useApi } from '../api/queries';
import { Panel, Title } from '../parts/layout';
import { Empty, Failure, Loaded } from '../parts/states';
import { Outcome, Parties, requestPage, Time } from '../parts/values';
import { Link } from '../router';
import { Feed } from './feed';
import { Findings, Health } from './health';
import { Plot, type PlotProps } from './plot';
import { useStatus } from './status';

const PLOTS: PlotProps[] = [
  {
    title: 'Call attempts',
    unit: 'per second',
    series: [
      { measure: 'answered', label: 'answered', tone: 'accent' },
      { measure: 'cancelled', label: 'cancelled', tone: 'plain' },
      { measure: 'failedCalls', label: 'failed', tone: 'bad' },
    ],
  },
  {
    title: 'REGISTERs',
    unit: 'per second',
    series: [
      { measure: 'accepted', label: 'accepted', tone: 'accent' },
      { measure: 'challenged', label: 'challenged', tone: 'plain' },
      { measure: 'refused', label: 'failed', tone: 'bad' },
    ],
  },
  { title: 'Requests shed', unit: 'per second', series: [{ measure: 'shed', tone: 'warn' }] },
  { title: 'Active calls', series: [{ measure: 'calls', tone: 'accent' }] },
  { title: 'Registered users', series: [{ measure: 'users', tone: 'accent' }] },
  { title: 'Projection lag', unit: 'commits', series: [{ measure: 'lag', tone: 'accent' }] },
];

function Plots(): ReactNode {
  const { samples, error } = useStatus();
  return (
    <>
      {error !== undefined && <Failure error={error} />}
      <Findings />
      <div className={error ? 'plots stale' : 'plots'}>
        {PLOTS.map((plot) => (
          <Plot key={plot.title} {...plot} samples={samples} />
        ))}
      </div>
    </>
  );
}

function Failures(): ReactNode {
  const failures = useApi('listRequests', { failedOnly: true, pageSize: 5 }, { refetchInterval: 4000 });
  return (
    <Panel title="Latest failures" tools={<Link to="/requests?failed=1">All failures</Link>}>
      <Loaded query={failures}>
        {({ requests }) => (
          <>
            {requests.length === 0 && <Empty title="No request has failed" />}
            <ul className="failures">
              {requests.map((request, index) => (
                <li key={index}>
                  <Link to={requestPage(request)}>
                    <Time at={request.at} />
                    <span className="method">{request.method}</span>
                    <span>
                      <Parties request={request} />
                    </span>
                    <span>
                      <Outcome request={request} />
                    </span>
                  </Link>
                </li>
              ))}
            </ul>
          </>
        )}
      </Loaded>
    </Panel>
  );
}

export function OverviewPage(): ReactNode {
  return (
    <>
      <Title>Overview</Title>
      <h1 className="unseen">Overview</h1>
      <Plots />
      <div className="overview">
        <div className="stack">
          <Failures />
          <Feed />
        </div>
        <Health />
      </div>
    </>
  );
}
