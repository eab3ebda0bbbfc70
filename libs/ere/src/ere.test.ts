import { matchesWildcard } from '@cordboard/ims';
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
