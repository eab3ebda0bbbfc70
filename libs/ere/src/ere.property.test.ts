import { spawnSync } from 'node:child_process';
import { describeWith, SEEDED } from '@cordboard/testing';
import fc from 'fast-check';
import { compileEre, EreError } from './ere';

describeWith(['grep'], 'against grep -E', () => {
  const some = (part, minLength, maxLength, separator = '') =>
    fc.array(part, { minLength, maxLength }).map((parts) => parts.join(separator));
  const all = (...parts) => fc.tuple(...parts).map((texts) => texts.join(''));
  const words = (text) => fc.constantFrom(...text.split(' '));

  const SIGNS = [...'abdA1 .\\]^-[)}*'];
  const pairs = SIGNS.flatMap((first) => SIGNS.map((second) => first + second));
  const TEXTS = ['', ...SIGNS, ...pairs, ...fc.sample(some(words('a a b 1 . -'), 3, 7), SEEDED)];

  const member = words('a b \\ \\d . * a-d d-a A-a - +-. [ [:digit:] [:upper:] [:punct:] [=a=] [.b.] [.-.] [.a.]-d');
  const bracket = all(words('[ [ [^ [] [^]'), some(member, 1, 3), words('] ] ] -] ^]'));
  const { expression } = fc.letrec((tie) => ({
    atom: fc.oneof(
      { maxDepth: 2 },
      words('a a b 1 . - ] } \\. \\\\ \\) \\* \\[ \\w'),
      bracket,
      all(fc.constant('('), tie('expression'), fc.constant(')')),
    ),
    piece: all(tie('atom'), fc.oneof(fc.constant(''), words('* + ? {2} {1,} {0,2} {,1} {0} +? *+ {2}{2}'))),
    expression: some(some(tie('piece'), 1, 2), 1, 2, '|'),
  }));
  const either = (text) => fc.constantFrom('', text);

  function grep(source) {
    const options = { input: `${TEXTS.join('\n')}\n`, env: { ...process.env, LC_ALL: 'C' }, timeout: 2000 };
    const { status, stdout } = spawnSync('grep', ['-En', '-e', source], options);
    // GNU grep never finishes some stacked repetitions, and then there is nothing to compare with.
    fc.pre(status !== null);
    return status === 2 ? 'refused' : String(stdout).split('\n').slice(0, -1);
  }

  function ours(source) {
    try {
      const ere = compileEre(source);
      return TEXTS.flatMap((text, index) => (ere.test(text) ? `${index + 1}:${text}` : []));
    } catch (error) {
      if (error instanceof EreError) return 'refused';
      throw error;
    }
  }

  test.each([
    ['bracket expressions', all(fc.constant('^'), bracket, fc.constant('$'))],
    ['whole patterns', all(either('^'), expression, fc.constantFrom('', '$', '$', ')'))],
  ])('%s find the same lines, and the same ones are refused', (_, sources) => {
    fc.assert(
      fc.property(sources, (source) => expect(ours(source)).toEqual(grep(source))),
      SEEDED,
    );
  });
});
