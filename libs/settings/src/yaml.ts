import { messageOf, UserError } from '@cordboard/errors';
import { CST, isScalar, Lexer, LineCounter, type Node, parseDocument, Parser, visit } from 'yaml';

const MAX_ALIASES = 100;
const MAX_TOKENS = 200_000;
const MAX_DEPTH = 32;

/** Building a document takes time with the square of its aliases, and stack with its depth, so both are counted first. */
function checkSize(text: string): void {
  let [tokens, aliases] = [0, 0];
  const parser = new Parser();
  for (const token of new Lexer().lex(text)) {
    if (++tokens > MAX_TOKENS) throw new Error(`it has more than ${MAX_TOKENS} tokens`);
    if (CST.tokenType(token) === 'alias' && ++aliases > MAX_ALIASES)
      throw new Error(`it has more than ${MAX_ALIASES} aliases`);
    Array.from(parser.next(token));
    // Beside the collections, it has the document and a scalar.
    if (parser.stack.length > MAX_DEPTH + 2) throw new Error(`it nests deeper than ${MAX_DEPTH} levels`);
  }
}

function valueOf(text: string): unknown {
  checkSize(text);
  const lineCounter = new LineCounter();
  const at = (offset = 0): string => {
    const { line, col } = lineCounter.linePos(offset);
    return `at line ${line}, column ${col}`;
  };
  // Pretty errors quote the file, which may hold a secret. The parser compares each key with every other.
  const document = parseDocument(text, { lineCounter, logLevel: 'error', prettyErrors: false, uniqueKeys: false });
  const [error] = document.errors;
  if (error) throw new Error(`${error.message} ${at(error.pos[0])}`);
  const anchors = new Map<string, Node>();
  visit(document, {
    Alias(_, { source }, ancestors) {
      const target = anchors.get(source);
      if (target && ancestors.includes(target)) throw new Error('an alias stands inside its own anchor');
    },
    Value(_, node) {
      if (node.anchor) anchors.set(node.anchor, node);
      // A number stays as it is written, or the prefix 00 would become 0.
      if (isScalar(node) && typeof node.value === 'number') node.value = node.source;
    },
  });
  visit(document, {
    Map(_, { items }) {
      const seen = new Set<unknown>();
      for (const key of items.map((pair) => pair.key).filter(isScalar)) {
        if (seen.has(key.value)) throw new Error(`Map keys must be unique ${at(key.range?.[0])}`);
        seen.add(key.value);
      }
    },
  });
  return document.toJS();
}

/** YAML or JSON, with each number as its text. Throws a UserError that names `source`. */
export function parseYaml(text: string, source: string): unknown {
  try {
    return valueOf(text);
  } catch (error) {
    throw new UserError(`${source} is not valid YAML or JSON: ${messageOf(error)}`);
  }
}
