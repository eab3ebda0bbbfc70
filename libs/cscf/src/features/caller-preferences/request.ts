import type { Binding } from '@cordboard/contracts';
import { Rejection } from '@cordboard/sip';
import type { Trip } from '../../trip/trip';
import { applyPreferences, type Scored } from './preferences';

/** 5.4.3.3 step 9. */
export function matchPreferences({ request }: Trip, targetSet: readonly Binding[]): Scored[] {
  const wanted = applyPreferences(request, targetSet);
  if (wanted.length === 0)
    throw new Rejection(480, 'TS 24.229 5.4.3.3 step 9', "no contact meets the caller's preferences");
  return wanted;
}
