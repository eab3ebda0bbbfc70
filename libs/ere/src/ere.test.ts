import { spawnSync } from 'node:child_process';
import { matchesWildcard } from '@cordboard/ims';
import { describeWith, SEEDED } from '@cordboard/testing';
import fc from 'fast-check';
import { compileEre, EreError } from './ere';

test.each([
  ['[\\d]', '\\', '1'],
  ['^[]a]$', ']', 'b'],
  ['^[^]a]$', 'b', ']'],
  ['^[[=a=][.-.]]$', '-', '='],
  ['a)', 'a)', 'a'],
  ['^a{,2}$', 'aa', 'aaa'],
  ['^a+?$', '', 'b'],
  ['^\\+\\d{3}\\s\\w$', '+123 x', '+ddds w'],
  ['\\<video\\>', '*;video', 'videos'],
  ['(?i)^(?:sip|tel):', 'TEL:1', 'urn:tel:'],
  ['^.[é𝄞]$', 'é𝄞', 'ée'],
])('/%s/ finds %j and not %j', (source, found, other) => {
  expect([found, other].map(compileEre(source).test)).toEqual([true, false]);
});

test.each([
  ['*', /nothing to repeat/],
  ['*;audio', /write \\\*/],
  ['^+1555', /nothing to repeat/],
  ['a{x}', /no valid interval/],
  ['a{2,1}', /backwards/],
  ['(a', /not closed/],
  ['[]', /not closed/],
  ['a\\', /backslash/],
  ['(a)\\1', /back-references/],
  ['a(?!b)', /lookahead/],
  ['\\pL', /not supported/],
  ['[[:word:]]', /not a character class/],
  ['a'.repeat(1025), /1024 characters/],
  ['a{1001}', /beyond 1000/],
  ['(abc){1000}', /written out/],
  ['(a{40}){40}', /nest too deeply/],
])('a pattern that is refused says why: %#', (source, cause) => {
  expect(() => compileEre(source)).toThrow(EreError);
  expect(() => compileEre(source)).toThrow(cause);
});

test('exec gives the leftmost, longest match and its groups', () => {
  const ere = compileEre('\\+(1|15)(x)?([0-4]*)');
  expect(ere.exec('tel:+1512;a')).toEqual({ start: 4, end: 9, groups: ['+1512', '15', '', '12'] });
  expect([ere.groupCount, ere.exec('tel:1')]).toEqual([3, undefined]);
});

test('a pattern that would stall a backtracking engine comes to an end', () => {
  const [ere, text] = [compileEre('(a+)+$'), `${'a'.repeat(64_000)}!`];
  expect([ere.test(text), ere.exec(text), ere.testWhole(text)]).toEqual([false, undefined, false]);
});

test('a pattern with more states than are cached still answers', () => {
  const ere = compileEre('a[ab]{14}c');
  const noise = Array.from({ length: 1000 }, (_, n) => (n * 7919).toString(2)).join('');
  const text = noise.replaceAll('0', 'a').replaceAll('1', 'b');
  expect(['a', 'b'].map((first) => ere.test(`${text}${first}${'b'.repeat(14)}c`))).toEqual([true, false]);
});

test('the pattern of a wildcard has to cover all that lies between the fixed parts', () => {
  const keys = ['sip:a12@h', 'sip:a12x@h', 'sip:a@h'];
  expect(keys.map((key) => matchesWildcard('sip:a!^[0-9]+$!@h', key))).toEqual([true, false, false]);
  expect(matchesWildcard('sip:a!.*!a@h', 'sip:a@h')).toBe(false);
});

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
