import { type Dialog, Rpcs } from '@cordboard/contracts';
import {
  DebugTraces,
  type DialogLog,
  dialogSteps,
  type DialogStepPorts,
  type Flows,
  initialSteps,
  type InitialPorts,
  type InitialStepPorts,
  OverlapCalls,
  RemoteTargets,
  SpentRoutes,
  type TrustDomain,
  UnfitOffers,
} from '@cordboard/cscf';
import type { ServiceContext } from '@cordboard/runtime';
import { OwnUris } from '@cordboard/settings';
import { HookList, HookRunner, type ProxyStack, type SipRequest } from '@cordboard/sip';
import type { Mesh } from '@cordboard/sip-cluster';
import { sampledTraceId } from '@cordboard/telemetry';
import type { Tokens } from '@cordboard/tokens';
import { traceWriter } from './debug/trace-writer';
import { gruuResolver } from './dialogs/gruu-resolver';
import { targetRecaller } from './dialogs/recall';
import { Dispatcher } from './dispatcher';
import { Failures } from './failures';
import { historyHooks, recordInitialRejection } from './history/observer';
import { recordRejection } from './history/record';
import type { Recorder } from './history/recorder';
import { type NoteRejection, rejectionLog } from './history/rejection-log';
import { setupDelays } from './history/setup-delay';
import type { NextHopGuard } from './overload/next-hop-guard';
import { OwnRequests } from './own-requests';
import { askForPlan } from './planner';
import { PcscfHealth } from './shared/pcscf-health';
import { ServerVisits } from './shared/server-visits';
import { Setups } from './shared/setups';
import { newTable } from './tables';
import { spanOfInitial } from './tracing/initial-spans';
import type { Tracing } from './tracing/tracing';

const GRUU_TIMEOUT_MS = 1000;

/** What the service has built before the procedures: its sockets, its links and its logs. */
export interface Platform {
  readonly stack: ProxyStack;
  readonly mesh: Mesh;
  readonly flows: Flows;
  readonly trust: TrustDomain;
  readonly tokens: Tokens;
  readonly guard: NextHopGuard;
  readonly recorder: Recorder;
  readonly tracing: Tracing;
  readonly dialogLog: DialogLog;
  readonly loadDialog: (id: string) => Promise<Dialog | undefined>;
  readonly admittedOnClaim: (request: SipRequest) => boolean;
  readonly logError: (error: unknown) => void;
}

export interface Procedures {
  readonly dispatcher: Dispatcher;
  readonly ownRequests: OwnRequests;
  readonly setups: Setups;
}

type StepPorts = InitialStepPorts &
  Omit<DialogStepPorts, 'onRejection'> & { visits: ServerVisits; pcscfHealth: PcscfHealth; setups: Setups };

const planTimeoutOf = ({ settings }: ServiceContext): number => settings.hss.timeoutMs + 1500;

/** What the steps of libs/cscf ask for. A step that needs something new from outside gets it here. */
function stepPorts(context: ServiceContext, platform: Platform): StepPorts {
  const { settings, bus, log, count } = context;
  const {
    stack: { clock },
    mesh,
    flows,
    trust,
    tokens,
    dialogLog,
  } = platform;
  const timeoutMs = planTimeoutOf(context);
  const lostReport = (): void => count('reports_lost');
  const remoteTargets = new RemoteTargets(newTable);
  return {
    settings,
    clock,
    count,
    newTable,
    flows,
    trust,
    tokens,
    dialogLog,
    remoteTargets,
    ownUris: new OwnUris(settings),
    spentRoutes: new SpentRoutes(newTable),
    unfitOffers: new UnfitOffers(clock, dialogLog),
    overlapCalls: settings.dialling.overlap ? new OverlapCalls(settings, newTable) : undefined,
    debugTraces: new DebugTraces(
      traceWriter(log, count, settings.debug.linesPerSecond, () => clock.now()),
      clock,
      newTable,
    ),
    setups: new Setups(),
    visits: new ServerVisits(mesh),
    pcscfHealth: new PcscfHealth(mesh, clock, 1000 * settings.pcscfRestoration.failedSeconds),
    recallTarget: targetRecaller(platform.loadDialog, remoteTargets),
    resolveGruu: gruuResolver(
      async (uri, bindingId) => (await bus.ask(Rpcs.resolveGruu, { uri, bindingId }, GRUU_TIMEOUT_MS)).contactUri,
    ),
    reportUnreachable: (report) => void bus.ask(Rpcs.reportUnreachable, report, timeoutMs).catch(lostReport),
    keepServerAddress: (request) => void bus.ask(Rpcs.keepServerAddress, request, timeoutMs).catch(lostReport),
  };
}

/** Puts the lists of libs/cscf to work, with the gateway's own hooks for traces, history and overload around them. */
export function wireProcedures(context: ServiceContext, platform: Platform): Procedures {
  const { bus, log, count, telemetry, metrics } = context;
  const { stack, mesh, guard, recorder, tracing, trust, tokens, flows, admittedOnClaim } = platform;
  const ports = stepPorts(context, platform);
  const onError = (error: unknown): void => (count('internal_errors'), platform.logError(error));
  const logRejection = rejectionLog(log, count, () => stack.clock.now());
  const failures = new Failures(count);
  const noteRejection: NoteRejection = (request, flow, rejection) => {
    failures.onRejection(rejection);
    logRejection(request, flow, rejection);
    recordRejection({ recorder, trust }, request, flow, rejection);
    tracing.onRejection(request, flow, rejection);
  };
  const history = historyHooks({
    recorder,
    count,
    traceIdOf: (asker) => sampledTraceId(spanOfInitial(asker)?.span.traceparent),
    setupDelays: setupDelays(metrics),
    isWithheld: (response) => guard.isDropped(response),
  });
  const planner = {
    bus,
    timeoutMs: planTimeoutOf(context),
    instance: mesh.instance,
    trust,
    flows,
    overlapCalls: ports.overlapCalls,
    admittedOnClaim,
  };

  // The two lists share a runner, as the messages of one call keep their order across both.
  const runner = new HookRunner(stack.clock, onError);
  const initial: InitialPorts = {
    stack,
    tokens,
    flows,
    hooks: new HookList(
      [...tracing.initialHooks, history, failures.hooks, ...initialSteps(ports), guard.initialHooks(tokens)],
      runner,
    ),
    askForPlan: (asker, ...question) =>
      telemetry.within(spanOfInitial(asker)?.span, () => askForPlan(planner, asker, ...question)),
    onDecision: (asker, decision) => spanOfInitial(asker)?.onDecision(decision),
    onRejection(asker, request, rejection) {
      const traced = spanOfInitial(asker);
      traced?.onRejection(rejection);
      telemetry.within(traced?.span, () => logRejection(request, asker.inbound, rejection));
      recordInitialRejection(asker, rejection);
      failures.onRejection(rejection, asker);
    },
  };
  const hooks = new HookList(
    tracing.aroundDialogSteps([
      ...dialogSteps({ ...ports, onRejection: noteRejection }),
      guard.dialogHooks(noteRejection),
    ]),
    runner,
  );
  const subsequent = { ...ports, stack, hooks, onRejection: noteRejection };
  // Our own requests wait for no other message, since a hook may be waiting for one of them.
  const ownRequests = new OwnRequests(
    { ...ports, stack, mesh, guard, recorder, tracing },
    new HookRunner(stack.clock, onError),
  );
  const dispatcher = new Dispatcher({ ...ports, initial, subsequent, guard, ownRequests, noteRejection });
  return { dispatcher, ownRequests, setups: ports.setups };
}
