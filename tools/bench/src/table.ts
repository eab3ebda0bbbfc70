const row = (cells: readonly (string | number)[]): string => `| ${cells.join(' | ')} |`;

/** In Markdown. */
export const table = (heading: readonly string[], rows: readonly (string | number)[][]): string =>
  [heading, heading.map(() => '---'), ...rows].map(row).join('\n');

export const mib = (bytes: number): string => (bytes / 2 ** 20).toFixed(0);

export const median = (values: readonly number[]): number =>
  values.toSorted((a, b) => a - b)[values.length >> 1] ?? NaN;

/** The median, with the lowest and the highest. */
export function spread(values: readonly number[], unit: string, digits = 0): string {
  const [middle, lowest, highest] = [median(values), Math.min(...values), Math.max(...values)].map((value) =>
    value.toLocaleString('en', { maximumFractionDigits: digits }),
  );
  return lowest === highest ? `${middle}${unit}` : `${middle}${unit} (${lowest} to ${highest})`;
}
