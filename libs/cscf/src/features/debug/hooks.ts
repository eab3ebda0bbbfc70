import type { CommonHooks, InitialHooks } from '../../hooks';
import type { CscfSettings } from '../../settings/settings';
import type { DebugTraces } from './traces';

export interface DebugPorts {
  readonly settings: CscfSettings;
  readonly debugTraces: DebugTraces;
}

/** Routing says which requests begin a trace. */
export const startTrace = ({ debugTraces }: DebugPorts): InitialHooks => ({
  onRouted(request, { inbound }, { logging }) {
    if (logging) debugTraces.start(request, inbound, logging);
  },
});

/** Logs each message of a traced dialog as it leaves, and looks for the trigger that stops the trace. */
export const logTraced = ({ settings, debugTraces }: DebugPorts): CommonHooks =>
  settings.debug.enabled
    ? {
        beforeSend: (request, _, outbound) => debugTraces.onSend(request, outbound),
        beforeResponse: (response, { inbound }) => debugTraces.onSend(response, inbound),
      }
    : {};
