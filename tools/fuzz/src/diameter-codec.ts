import { Cx, cxDictionary } from '@cordboard/cx';
import {
  type Avp,
  Base,
  decodeMessage,
  DiameterFormatError,
  encodeMessage,
  MessageFramer,
  readCapabilities,
  redirectHosts,
  ResultCodeError,
} from '@cordboard/diameter';

const KINDS = [...Object.values(Base), ...Object.values(Cx)];
const check = (avps: readonly Avp[]): void => cxDictionary.check(avps);

/** Any other error is a fault. */
function unlessRefused<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof DiameterFormatError || error instanceof ResultCodeError)) throw error;
    // The error answer must itself be well formed.
    Base.FailedAvp.in(cxDictionary.errorFor(error).avps);
    return undefined;
  }
}

function frame(...chunks: Buffer[]): Buffer[] {
  const [framer, frames] = [new MessageFramer(), new Array<Buffer>()];
  unlessRefused(() => {
    for (const chunk of chunks) for (const one of framer.push(chunk)) frames.push(one);
  });
  return frames;
}

/** Throws unless the codec fails only with its own errors, frames alike wherever the stream is cut, and encodes what it read. Says whether it took the message. */
export function checkCodec(bytes: Buffer, splitAt: number): boolean {
  const [whole, split] = [frame(bytes), frame(bytes.subarray(0, splitAt), bytes.subarray(splitAt))];
  if (whole.length !== split.length || !Buffer.concat(whole).equals(Buffer.concat(split)))
    throw new Error('it is framed differently in two pieces');
  const message = unlessRefused(() => decodeMessage(bytes));
  if (!message) return false;
  const { avps } = message;
  const again = decodeMessage(encodeMessage(message)).avps;
  const same = avps.every(({ code, vendor, mandatory, data }, index) => {
    const other = again[index];
    return other?.code === code && other.vendor === vendor && other.mandatory === mandatory && other.data.equals(data);
  });
  if (!same || again.length !== avps.length) throw new Error('it reads differently after encoding');
  for (const kind of KINDS) unlessRefused(() => kind.allIn(avps));
  for (const read of [check, readCapabilities, redirectHosts]) unlessRefused(() => read(avps));
  return true;
}
