import { SEEDED } from '@cordboard/testing';
import fc from 'fast-check';
import { BusyMap } from './busy-map';

test('it holds what a Map holds, in its order, through many renewals', () => {
  const steps = fc.array(fc.tuple(fc.boolean(), fc.nat(12)), { minLength: 300, maxLength: 600 });
  fc.assert(
    fc.property(steps, (all) => {
      const [busy, plain] = [new BusyMap(), new Map()];
      for (const [index, [adds, key]] of all.entries()) {
        if (adds) for (const map of [busy, plain]) map.set(key, index);
        else expect(busy.delete(key)).toBe(plain.delete(key));
        expect(busy.get(key)).toBe(plain.get(key));
      }
      expect([busy.size, busy.values()]).toEqual([plain.size, [...plain.values()]]);
    }),
    { ...SEEDED, numRuns: 20 },
  );
});
