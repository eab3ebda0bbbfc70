import { buffer } from 'node:stream/consumers';
import { callApi, runningSettings } from '@cordboard/api-client';
import { type ExplainResponse, OperatorRpcs, type Trip, type TryCriteriaResponse } from '@cordboard/contracts';
import { UserError } from '@cordboard/errors';
import { readTextFile, textOfFile } from '@cordboard/files';
import { readSharedCriteria } from '@cordboard/filter-criteria';
import { candidatesIn, dryRun, DryRunError, parseUserProfile } from '@cordboard/ims';
import { drawLadder } from '@cordboard/lab';
import { loadSettings, type Settings } from '@cordboard/settings';
import { printable, table } from '@cordboard/terminal';
import { ProfileError, readXmlFile } from '@cordboard/xml';
import { printDecisions } from './criteria';
import { type OutputOptions, print, secondsBetween, section, timeOf } from './output';

export interface ExplainOptions extends OutputOptions {
  readonly config?: string;
  readonly at?: number;
  readonly message?: string;
  readonly subscriber?: string;
  readonly profile?: string;
  readonly case?: string;
}

const MAX_MESSAGE_BYTES = 500_000;

function ladderOf({ participants, arrows }: ExplainResponse): string {
  const names = participants.map(({ name }) => printable(name.replace(/^sips?:/, '')));
  const [heading = '', ...rows] = drawLadder(
    names,
    arrows.map((arrow) => ({ ...arrow, label: printable(arrow.label) })),
  );
  const start = arrows[0]?.at ?? 0;
  const drawn = arrows.map(({ at, detail }, index) =>
    `${(at - start).toFixed(1).padStart(9)}  ${rows[index]} ${printable(detail)}`.trimEnd(),
  );
  return arrows.length === 0 ? '' : [`${'ms'.padStart(9)}  ${heading}`, ...drawn].join('\n');
}

function tripOf({ summary, source, durationMs, decisions, message, traceId, traceUrl }: Trip, index: number): string {
  const how = source && ` from ${source}, ${durationMs.toFixed(1)} ms`;
  return [
    printable(`${index + 1}. ${summary?.method}${how}: ${summary?.outcome}`),
    printDecisions(decisions),
    traceId && printable(`  Trace: ${traceUrl || traceId}`),
    message &&
      `\n${message
        .split('\r\n')
        .map((line) => `    ${printable(line)}`)
        .join('\n')}`,
  ]
    .filter(Boolean)
    .join('\n');
}

const chargingRows = ({ arrows, participants, dialogs }: ExplainResponse): string[][] =>
  [
    ...arrows.map(({ label, from, charging }) => [`${label} from ${participants[from]?.name}`, charging]),
    ...dialogs.flatMap(({ callerEnd, calleeEnd }) => [
      ['later from the caller', callerEnd?.accessCharging ?? ''],
      ['later from the callee', calleeEnd?.accessCharging ?? ''],
    ]),
  ].filter(([, charging]) => charging);

export async function explainPast(settings: Settings, id: string, options: ExplainOptions): Promise<void> {
  const found = await callApi(settings, OperatorRpcs.explain, { id, at: options.at ?? 0 });
  const { method = '', caller, callee, at = 0, outcome = '', clause, callId = '', icid } = found.summary ?? {};
  const ends = found.dialogs.map(({ establishedAt, endedAt, endedBy }) => [
    'Call',
    endedAt ? `ended by ${endedBy} after ${secondsBetween(establishedAt, endedAt)}` : 'goes on',
  ]);
  print(options, found, () => [
    table([
      [method, `from ${caller}${callee ? ` to ${callee}` : ''}, at ${timeOf(at)}`],
      ['Outcome', clause ? `${outcome} (${clause})` : outcome],
      ...ends,
      ['Call-ID', callId],
      ...(icid ? [['ICID', icid]] : []),
    ]),
    ladderOf(found),
    ...found.trips.map(tripOf),
    section('Charging data that came', chargingRows(found)),
    section(
      'Operators',
      found.actions.map((action) => [timeOf(action.at), action.actor, action.kind, action.outcome]),
    ),
  ]);
}

/** It needs no running core. */
function tryProfile(file: string, message: string, options: ExplainOptions): TryCriteriaResponse {
  const { homeDomain, applicationServers } = loadSettings(options.config);
  try {
    const profile = parseUserProfile(readXmlFile(file), readSharedCriteria(applicationServers.sharedCriteria));
    const given = {
      homeDomain,
      sessionCase: options.case ?? '',
      hasBinding: false,
      warnings: profile.warnings,
    };
    return dryRun(candidatesIn(profile), message, { ...applicationServers, ...given });
  } catch (error) {
    if (error instanceof ProfileError) throw new UserError(printable(`${file}: ${error.message}`));
    throw error instanceof DryRunError ? new UserError(printable(error.message)) : error;
  }
}

export async function explain(id: string | undefined, options: ExplainOptions): Promise<void> {
  const { message: file, subscriber = '', profile = '', case: sessionCase = '' } = options;
  if (id !== undefined && !(file ?? (subscriber || profile || sessionCase)))
    return explainPast(runningSettings(options.config), id, options);
  if (id !== undefined || !file || !subscriber === !profile || options.at)
    throw new UserError(
      'give a Call-ID or an ICID; or, for a dry run, --message and one of --subscriber and --profile',
    );

  const message =
    file === '-' ? textOfFile(await buffer(process.stdin), 'standard input') : readTextFile(file, MAX_MESSAGE_BYTES);
  const tried = profile
    ? tryProfile(profile, message, options)
    : await callApi(runningSettings(options.config), OperatorRpcs.tryCriteria, {
        subscriber,
        profile,
        message,
        sessionCase,
      });
  print(options, tried, () => [
    table([
      ['Served user', tried.servedUser],
      ['Session case', tried.sessionCase],
      ['Servers', tried.servers.join(', ') || 'none'],
      ...(tried.refusal ? [['Outcome', tried.refusal]] : []),
    ]),
    printDecisions(tried.decisions),
  ]);
}
