import type { CriterionReport, ExplainedDecision } from '@cordboard/contracts';
import type { ReactNode } from 'react';
import { sentence } from '../format';
import { Icon, type IconName } from './icon';
import { Badge, Prose, type Tone } from './values';

const OUTCOMES: Record<string, [Tone, string]> = {
  matched: ['good', 'matched'],
  failed: ['plain', 'no match'],
  skipped: ['plain', 'skipped'],
  unreadable: ['warn', 'cannot be read, might match'],
  disabled: ['warn', 'disabled'],
};

const TRIGGERS: Record<string, [IconName, string]> = {
  held: ['check', 'held'],
  failed: ['cross', 'failed'],
  untested: ['dash', 'not needed'],
  unknown: ['alert', 'might hold'],
};

const HANDLING: Record<string, string> = {
  continue: 'If the server fails, the request goes on.',
  terminate: 'If the server fails, the request is refused.',
};

export function Criterion({ criterion }: { criterion: CriterionReport }): ReactNode {
  const { priority, serverName, condition, outcome, triggers, note, defaultHandling } = criterion;
  const [tone, label] = OUTCOMES[outcome] ?? [];
  const tested = triggers.filter((trigger) => trigger.outcome);
  // A list shows "and" well enough. Only the sentence shows how "or" groups the triggers.
  const isPlainList = tested.length > 0 && condition === tested.map(({ text }) => text).join(' and ');
  return (
    <li className={`criterion ${outcome}`}>
      <header>
        <span className="priority">Priority {priority}</span>
        <code>{serverName}</code>
        {label && <Badge tone={tone}>{label}</Badge>}
      </header>
      {!isPlainList && <p className="condition">{triggers.length ? <Condition text={condition} /> : 'Always'}</p>}
      {tested.length > 0 && (
        <ul className="triggers">
          {tested.map((trigger, index) => {
            const [icon, word] = TRIGGERS[trigger.outcome] ?? ['dash', trigger.outcome];
            return (
              <li key={index} className={trigger.outcome}>
                <Icon name={icon} />
                <bdi>{trigger.text}</bdi>
                <span className="verdict">{word}</span>
              </li>
            );
          })}
        </ul>
      )}
      {note && <p className="muted">{sentence(note)}</p>}
      {(!outcome || outcome === 'unreadable') && <p className="muted">{HANDLING[defaultHandling]}</p>}
    </li>
  );
}

function Condition({ text }: { text: string }): ReactNode {
  return `When ${text}`
    .split(/(^When | and | or )/)
    .map((part, index) => (index % 2 ? <b key={index}>{part}</b> : part));
}

export function Criteria({ criteria }: { criteria: CriterionReport[] }): ReactNode {
  return (
    <ul className="criteria">
      {criteria.map((criterion, index) => (
        <Criterion key={index} criterion={criterion} />
      ))}
    </ul>
  );
}

/** `cause` is the decision that made a request fail. */
export function Decisions({
  decisions,
  cause,
}: {
  decisions: ExplainedDecision[];
  cause?: ExplainedDecision;
}): ReactNode {
  return (
    <ol className="decisions">
      {decisions.map(({ clause, reason, criteria }, index) => (
        <li key={index} className={decisions[index] === cause ? 'is-cause' : undefined}>
          <p>
            <Prose text={reason} />
          </p>
          <p className="clause">{clause}</p>
          {criteria.length > 0 && <Criteria criteria={criteria} />}
        </li>
      ))}
    </ol>
  );
}
