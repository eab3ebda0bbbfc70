import type { GetStatusResponse } from '@cordboard/contracts';
import { useEffect } from 'react';
import { call } from '../api/queries';
import { Store, useStore } from '../store';
import { POLL_MS, type Reading, type Sample, withSample } from './samples';

export interface Status {
  latest?: GetStatusResponse;
  error?: unknown;
  samples: Sample[];
}

const status = new Store<Status>({ samples: [] });

export const useStatus = (): Status => useStore(status);

/** The shell polls, so that the plots go on while another page is open. */
export function useStatusPolling(): void {
  useEffect(() => {
    const stopping = new AbortController();
    let before: Reading | undefined;
    let timer: ReturnType<typeof setTimeout>;
    const read = async (): Promise<void> => {
      const latest = await call('getStatus', {}, stopping.signal);
      // During an upgrade, an old pod may answer the page of a new one.
      if (!Object.hasOwn(latest, 'faults')) throw new Error('the API that has answered is of an earlier release');
      const now = { at: Date.now(), status: latest };
      status.set({ latest, samples: withSample(status.get().samples, before, now) });
      before = now;
    };
    const poll = async (): Promise<void> => {
      const began = performance.now();
      if (!document.hidden)
        await read().catch((error: unknown) => stopping.signal.aborted || status.set({ ...status.get(), error }));
      if (!stopping.signal.aborted) timer = setTimeout(() => void poll(), began + POLL_MS - performance.now());
    };
    void poll();
    return () => {
      stopping.abort();
      clearTimeout(timer);
      status.set({ samples: [] });
    };
  }, []);
}
