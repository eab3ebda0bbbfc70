import { decodeMessage, encodeMessage } from '@cordboard/diameter';
import { corpusFile, describeWith } from '@cordboard/testing';
import { cxDictionary } from './dictionary';

describeWith(['the corpus'], 'answers of a real HSS', () => {
  test.each(['uaa', 'maa', 'saa', 'lia'])(
    '%s encodes to the bytes that it came from, and has no mandatory AVP that we do not know',
    (name) => {
      const bytes = corpusFile(`cx/${name}.bin`);
      expect(encodeMessage(decodeMessage(bytes))).toEqual(bytes);
      expect(() => cxDictionary.check(decodeMessage(bytes).avps)).not.toThrow();
    },
  );
});
