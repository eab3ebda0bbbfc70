import {
  type CxResult,
  type LocationInfoRequest,
  MultimediaAuthAnswer,
  type MultimediaAuthRequest,
  ServerAssignmentAnswer,
  type ServerAssignmentRequest,
  ServerLocation,
  type UserAuthorizationRequest,
} from '@cordboard/contracts';
import type { Avp } from '@cordboard/diameter';
import { readLocationInfo, readServerAssignment, readServerLocation } from './answers';
import { CxCommand } from './dictionary';
import { lir, mar, sar, uar } from './requests';
import { readMultimediaAuth } from './vectors';

export interface CxAnswer {
  readonly result: CxResult | undefined;
}

/** A command that the CSCF sends to the HSS, and its answer. */
export interface CxQuery<Request, Answer extends CxAnswer> {
  readonly name: string;
  readonly command: number;
  write(request: Request): Avp[];
  /** `redirectHost` is set if a redirect led to the HSS that answered. */
  read(avps: readonly Avp[], request: Request, redirectHost?: string): Answer;
  /** Its fields stand in for those of an answer that has not come. */
  readonly empty: Answer;
}

const located =
  (read: (avps: readonly Avp[]) => ServerLocation) =>
  (avps: readonly Avp[], _request: unknown, redirectHost?: string): ServerLocation =>
    redirectHost === undefined ? read(avps) : { ...read(avps), redirectHost };

export const userAuthorization: CxQuery<UserAuthorizationRequest, ServerLocation> = {
  name: 'UAR',
  command: CxCommand.userAuthorization,
  write: uar,
  read: located(readServerLocation),
  empty: ServerLocation.create(),
};

export const locationInfo: CxQuery<LocationInfoRequest, ServerLocation> = {
  name: 'LIR',
  command: CxCommand.locationInfo,
  write: lir,
  read: located(readLocationInfo),
  empty: ServerLocation.create(),
};

/** `realm` is that of a digest challenge, for an HSS that sends the password itself. */
export const multimediaAuth = (
  serverName: string,
  realm: string,
): CxQuery<MultimediaAuthRequest, MultimediaAuthAnswer> => ({
  name: 'MAR',
  command: CxCommand.multimediaAuth,
  write: (request) => mar(request, serverName),
  read: (avps, { privateIdentity }) => readMultimediaAuth(avps, { privateIdentity, realm }),
  empty: MultimediaAuthAnswer.create(),
});

export const serverAssignment = (
  serverName: string,
  features: Avp,
): CxQuery<ServerAssignmentRequest, ServerAssignmentAnswer> => ({
  name: 'SAR',
  command: CxCommand.serverAssignment,
  write: (request) => sar(request, serverName, features),
  read: readServerAssignment,
  empty: ServerAssignmentAnswer.create(),
});
