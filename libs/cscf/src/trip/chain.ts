import { SessionCase } from '@cordboard/contracts';
import { isRegistered, type ServedUser } from './served-user';
import type { Trip } from './trip';

/** A cursor into the served user's criteria: TS 23.218 5.2. Between servers it travels as the original dialog identifier. */
export interface Chain {
  readonly servedUser: ServedUser;
  readonly sessionCase: SessionCase;
  /** Fixed when the chain starts, so that a change of profile cannot disturb it. */
  readonly criteriaHash: string;
  readonly position: number;
  /** The saved Request-URI of 5.4.3.3 step 3B, if it was a temporary GRUU; or else ''. */
  readonly temporaryGruu: string;
  /** The id of the binding that an originating request came by, if that is known. */
  readonly registration?: string | undefined;
}

export const isOriginating = ({ sessionCase }: Chain): boolean =>
  sessionCase !== SessionCase.TERMINATING && sessionCase !== SessionCase.TERMINATING_UNREGISTERED;

export const startChain = (servedUser: ServedUser, sessionCase: SessionCase): Chain => ({
  servedUser,
  sessionCase,
  criteriaHash: servedUser.identity.criteriaHash,
  position: 0,
  temporaryGruu: '',
  registration: servedUser.binding?.id,
});

/** 5.4.3.2 step 3, on the first visit. */
export const startOriginatingChain = ({ ports }: Trip, servedUser: ServedUser): Chain =>
  startChain(
    servedUser,
    isRegistered(ports, servedUser) ? SessionCase.ORIGINATING : SessionCase.ORIGINATING_UNREGISTERED,
  );

/** 5.4.3.3 step 2A. */
export const startTerminatingChain = ({ ports }: Trip, servedUser: ServedUser): Chain =>
  startChain(
    servedUser,
    isRegistered(ports, servedUser) ? SessionCase.TERMINATING : SessionCase.TERMINATING_UNREGISTERED,
  );
