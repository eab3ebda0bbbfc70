import { LabHss } from '@cordboard/lab';
import { AKA, type Core, DOMAIN, useCore } from './core';

/** A core on default settings, whose HSS has the habits of a product. */
export const useCoreWith = (mode, settings = {}) =>
  useCore(async (core) => {
    await core.hss.stop();
    core.hss = await LabHss.start({ ...core.hss.options, mode });
    return settings;
  });

let issued = 0;

/** A SIM as such labs provision it: an IMSI, and a number without a plus. */
export function sim(core: Core, more = {}) {
  const serial = String(++issued).padStart(4, '0');
  const [imsi, number] = [`00101000000${serial}`, `1555010${serial}`];
  const temporary = `sip:${imsi}@${DOMAIN}`;
  const subscriber = core.subscriber({
    privateIdentity: `${imsi}@${DOMAIN}`,
    publicIdentities: [temporary, `sip:${number}@${DOMAIN}`, `tel:${number}`],
    barred: [temporary],
    aka: AKA,
    ...more,
  });
  return { ...subscriber, imsi, number };
}
