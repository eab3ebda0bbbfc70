import type { ServiceReport } from '@cordboard/contracts';
import type { ReactNode } from 'react';
import { duration } from '../format';
import { Icon } from '../parts/icon';
import { Panel } from '../parts/layout';
import { Empty, Loading } from '../parts/states';
import { Badge, type Tone } from '../parts/values';
import { Link } from '../router';
import { type Status, useStatus } from './status';

const counted = ({ length }: string[], noun: string): string => `${length} ${noun}${length > 1 ? 's' : ''}`;

function verdict({ latest, error }: Status): [Tone, string] {
  if (error) return ['bad', 'No status'];
  if (!latest) return ['plain', 'Connecting'];
  const { faults, warnings, replicas, databaseFault } = latest;
  const [first, ...others] = replicas.filter(({ ready, expected }) => ready < expected);
  if (others.length > 0) return ['bad', `${others.length + 1} services not ready`];
  if (first)
    return [
      'bad',
      first.ready > 0 ? `${first.service}: ${first.ready} of ${first.expected} ready` : `${first.service} not ready`,
    ];
  if (databaseFault) return ['bad', 'No database'];
  if (faults.length > 0) return ['bad', counted(faults, 'fault')];
  return warnings.length > 0 ? ['warn', counted(warnings, 'warning')] : ['good', 'All services ready'];
}

/** What "cordboard status" prints first. */
export function Findings(): ReactNode {
  const { latest, error } = useStatus();
  if (error || !latest) return null;
  const notice = (tone: Tone, texts: string[]): ReactNode =>
    texts.length > 0 && (
      <div className={`notice ${tone}`} role={tone === 'bad' ? 'alert' : 'status'}>
        <Icon name="alert" />
        <span>{texts.join('\n')}</span>
      </div>
    );
  return (
    <>
      {notice('bad', latest.faults)}
      {notice('warn', latest.warnings)}
    </>
  );
}

export function HealthMark(): ReactNode {
  const [tone, text] = verdict(useStatus());
  return (
    <Link to="/" className="quiet health-mark">
      <i className={`dot ${tone}`} />
      {text}
    </Link>
  );
}

function Replica({ report, now, alone }: { report: ServiceReport; now: number; alone: boolean }): ReactNode {
  const { service, replica, ready, detail, pid, startedAt } = report;
  return (
    <li>
      <i className={`dot ${ready ? 'good' : 'bad'}`} role="img" aria-label={ready ? 'ready' : 'not ready'} />
      <div>
        <strong>{service}</strong> {!alone && replica && <span className="muted">replica {replica}</span>}
        {detail && <p className="muted">{detail}</p>}
      </div>
      {ready ? (
        <span className="muted" title={`Process ${pid}`}>
          up {duration(Math.max(1000, now - startedAt))}
        </span>
      ) : (
        <Badge tone="bad">{pid ? 'not ready' : 'missing'}</Badge>
      )}
    </li>
  );
}

export function Health(): ReactNode {
  const { latest, error, samples } = useStatus();
  if (error)
    return (
      <Panel title="Health">
        <Empty title="Not known">The API gives no status.</Empty>
      </Panel>
    );
  const services = latest?.services ?? [];
  const ready = services.filter((report) => report.ready).length;
  return (
    <Panel title="Health" tools={latest && <span className="muted">{`${ready} of ${services.length} ready`}</span>}>
      {!latest && <Loading />}
      <ul className="rows replicas">
        {services.map((report, index) => (
          <Replica
            key={index}
            report={report}
            alone={services.filter(({ service }) => service === report.service).length === 1}
            now={samples.at(-1)?.at ?? 0}
          />
        ))}
      </ul>
    </Panel>
  );
}
