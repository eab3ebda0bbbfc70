import { reasonOf } from '@cordboard/sip';

/** 5.4.1.2.2 step 4A asks for this cause when a contact is replaced, and it suits every other release by the network. */
export const RELEASE_STATUS = 480;

/** The Reason in a BYE or CANCEL of the network's. */
export const releaseReason = (text: string): string => reasonOf(RELEASE_STATUS, text || undefined);
