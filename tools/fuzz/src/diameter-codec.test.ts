import { Cx, CX_PREAMBLE, experimentalResult, supportedFeatures } from '@cordboard/cx';
import { Base, encodeMessage } from '@cordboard/diameter';
import { corpusFile, describeWith, SEEDED } from '@cordboard/testing';
import { checkCodec } from './diameter-codec';
import { DiameterMutator } from './diameter-mutator';
import { Mutator } from './mutator';

function fuzz(seeds) {
  const random = new Mutator(SEEDED.seed);
  const mutator = new DiameterMutator(random);
  const taken = Array.from({ length: 2000 }, (_, index) => {
    const bytes = mutator.mutate(random.pick(seeds), random.pick(seeds), index % 10 === 0);
    return checkCodec(bytes, random.below(index % 2 ? 24 : bytes.length));
  });
  // The mutations must reach both the refusals and what lies behind them.
  for (const outcome of [true, false]) expect(taken.filter((one) => one === outcome).length).toBeGreaterThan(200);
}

test('the codec keeps its promises on mutated messages', () => {
  const common = [Base.OriginHost.of('a.test'), Base.OriginRealm.of('test'), ...CX_PREAMBLE];
  const bodies = [
    [Base.HostIpAddress.of('::1'), Base.ProductName.of('peer')],
    [Base.ResultCode.of(3006), Base.RedirectHost.of('aaa://b.test:1;transport=tcp')],
    [experimentalResult(2001), supportedFeatures(1), Cx.DeregistrationReason.of([Cx.ReasonCode.of(0)])],
  ];
  const header = { flags: 0, command: 304, application: 0, hopByHop: 1, endToEnd: 1 };
  fuzz(bodies.map((avps) => encodeMessage({ ...header, avps: [...common, ...avps] })));
});

describeWith(['the corpus'], 'the answers of a real HSS', () => {
  test('are survived when mutated', () =>
    fuzz(['uaa', 'maa', 'saa', 'lia'].map((name) => corpusFile(`cx/${name}.bin`))));
});
