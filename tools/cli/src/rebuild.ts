import { setTimeout as sleep } from 'node:timers/promises';
import { callApi } from '@cordboard/api-client';
import { OperatorRpcs, type StreamProgress } from '@cordboard/contracts';
import { UserError } from '@cordboard/errors';
import type { Settings } from '@cordboard/settings';
import { commandLine, Progress } from '@cordboard/terminal';

const POLL_MS = 200;
const STALLED_AFTER_MS = 60_000;
/** It may have to wait for a trim of the log. */
const START_WITHIN_MS = 60_000;

const lagOf = (streams: StreamProgress[]): number => streams.reduce((sum, { lag }) => sum + lag, 0);

/** Ends when the database has all that the log had at the start. The projectors do the work, with or without us. */
export async function rebuild(settings: Settings): Promise<void> {
  const { services } = await callApi(settings, OperatorRpcs.getStatus, {});
  const projectors = services.filter(({ service }) => service === 'projector');
  if (!projectors.some(({ ready }) => ready))
    throw new UserError(`no projector is ready, so nothing was changed: ${projectors[0]?.detail}`);
  await callApi(settings, OperatorRpcs.rebuild, {}, START_WITHIN_MS);

  const look = async (): Promise<StreamProgress[]> => (await callApi(settings, OperatorRpcs.getProjection, {})).streams;
  const start = await look();
  const total = lagOf(start);
  const progress = new Progress('Projected', 'commits');
  let [streams, reached, movedAt] = [start, 0, performance.now()];
  while (streams.some(({ projected }, index) => projected < (start[index]?.last ?? 0))) {
    progress.update(Math.max(total - lagOf(streams), 0), total);
    const position = streams.reduce((sum, { projected }) => sum + projected, 0);
    if (position !== reached) [reached, movedAt] = [position, performance.now()];
    if (performance.now() - movedAt > STALLED_AFTER_MS)
      throw new UserError(
        `the rebuild has stalled; it goes on when the projectors can (see "${commandLine('status')}")`,
      );
    await sleep(POLL_MS);
    streams = await look();
  }
  progress.end(total);
  console.log('The projections are rebuilt');
}
