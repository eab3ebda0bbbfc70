import { Cx } from '@cordboard/cx';
import { type Avp, Base, decodeAvps, decodeMessage, encodeAvps, encodeMessage, Grouped } from '@cordboard/diameter';
import type { Mutator } from './mutator';

const KINDS = [...Object.values(Base), ...Object.values(Cx)];
const NUMBERS = [0, 1, 4, 6, 7, 8, 12, 20, 2001, 3002, 3004, 3006, 5001, 0xff_ffff, 0x7fff_ffff, 0xffff_ffff];
const TEXTS = ['', '\0', '\r\n', '"', '<', '@', 'é€', 'sip:', 'tel:+', 'aaa://127.0.0.1:9', 'aaas://[::1]', '*', 'a.>'];
const MAX_AVP_BYTES = 200_000;
/** The version and the length, without which the stream is lost. */
const FRAMING_BYTES = 4;

const isGroup = (avp: Avp): boolean => KINDS.some((kind) => kind.is(avp) && kind.type === Grouped);

/** Changes Diameter messages, AVP by AVP and then byte by byte. */
export class DiameterMutator {
  constructor(private readonly random: Mutator) {}

  /** Both messages must be well formed. What comes out has a true length, unless `breakFraming` is set. */
  mutate(bytes: Buffer, donor: Buffer, breakFraming = false): Buffer {
    const { random } = this;
    const message = decodeMessage(bytes);
    let avps = message.avps;
    for (let left = 1 + random.below(3); left > 0; left--) avps = this.changeList(avps, decodeMessage(donor).avps, 0);
    const mutated = encodeMessage({ ...message, avps });
    for (let left = random.pick([0, 0, 1, 4]); left > 0; left--)
      mutated[FRAMING_BYTES + random.below(mutated.length - FRAMING_BYTES)] = random.below(256);
    if (breakFraming) mutated[random.below(FRAMING_BYTES)] = random.below(256);
    return mutated;
  }

  private changeList(avps: readonly Avp[], donors: readonly Avp[], depth: number): Avp[] {
    const { random } = this;
    const at = random.below(avps.length);
    const avp = avps[at] ?? Base.UserName.of('');
    const { code, vendor } = random.pick(KINDS);
    const changes: (() => Avp[])[] = [
      () => [],
      () => [avp, avp],
      () => [avp, random.pick([avp, ...donors])],
      () => [avp, { code, vendor, mandatory: true, data: this.changeData(avp.data) }],
      () => [{ ...avp, code, vendor }],
      () => [{ ...avp, code: random.below(2000), mandatory: random.below(2) === 0 }],
      () => [{ ...avp, data: this.changeData(avp.data) }],
      () => [{ ...avp, data: this.changeData(avp.data) }],
      () => [this.nest(avp, random.pick([1, 2, 10, 300]))],
    ];
    const members = isGroup(avp) && depth < 4 && random.below(4) > 0 ? membersOf(avp) : undefined;
    const changed = members
      ? [{ ...avp, data: encodeAvps(this.changeList(members, donors, depth + 1)) }]
      : random.pick(changes)();
    return [...avps.slice(0, at), ...changed, ...avps.slice(at + 1)];
  }

  private changeData(data: Buffer): Buffer {
    const { random } = this;
    const at = random.below(data.length + 1);
    const changes = [
      () => Base.ResultCode.of(random.pick(NUMBERS)).data,
      () => Buffer.from(random.pick(TEXTS)),
      () => data.subarray(0, at),
      () => Buffer.concat([data.subarray(0, at), Buffer.from(random.pick(TEXTS)), data.subarray(at)]),
      () => Buffer.alloc(random.below(random.pick([40, 40, 4000, MAX_AVP_BYTES])), data.length > 0 ? data : 0),
    ];
    return random.pick(changes)();
  }

  private nest(avp: Avp, depth: number): Avp {
    const { code, vendor } = this.random.pick(KINDS.filter(({ type }) => type === Grouped));
    const inner = { ...avp, data: avp.data.subarray(0, 1000) };
    return Array.from({ length: depth }).reduce<Avp>(
      (one) => ({ ...avp, code, vendor, data: encodeAvps([one]) }),
      inner,
    );
  }
}

function membersOf({ data }: Avp): Avp[] | undefined {
  try {
    return decodeAvps(data);
  } catch {
    return undefined;
  }
}
