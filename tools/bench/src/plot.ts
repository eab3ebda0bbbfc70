import { spawnSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { UserError } from '@cordboard/errors';
import { median } from './table';

export interface Panel {
  readonly title: string;
  readonly x: string;
  readonly y: string;
  /** The axes that are logarithmic. */
  readonly log: '' | 'x' | 'y' | 'xy';
  /** By name: for each x, what the runs gave. */
  readonly lines: Record<string, (readonly [number, readonly number[]])[]>;
}

const WIDTH = 380;
const HEIGHT = 320;
const COLUMNS = 3;

function commandsOf({ title, x, y, log, lines }: Panel): string[] {
  const drawn = Object.entries(lines).map(([name, points]) => ({
    name,
    rows: points.map(([at, values]) => `${at} ${median(values)} ${Math.min(...values)} ${Math.max(...values)}`),
  }));
  return [
    `set title "${title}"; set xlabel "${x}"; set ylabel "${y}"`,
    `unset logscale; set yrange [${log.includes('y') ? '*' : 0}:*]${log && `; set logscale ${log}`}`,
    `plot ${drawn.map(({ name }) => `"-" with yerrorlines linewidth 2 pointtype 7 pointsize 0.4 title "${name}"`).join(', ')}`,
    ...drawn.flatMap(({ rows }) => [...rows, 'e']),
  ];
}

/** Draws NAME.svg: medians, with bars from the lowest to the highest. */
export function plot(folder: string, name: string, panels: readonly Panel[]): void {
  const columns = Math.min(panels.length, COLUMNS);
  const rows = Math.ceil(panels.length / columns);
  const script = [
    `set terminal svg size ${columns * WIDTH},${rows * HEIGHT} font "sans-serif,11" background "white"`,
    `set output "${name}.svg"; set grid; set key below; set multiplot layout ${rows},${columns}`,
    ...panels.flatMap(commandsOf),
    'unset multiplot',
  ];
  mkdirSync(folder, { recursive: true });
  const { status, stderr } = spawnSync('gnuplot', { cwd: folder, input: script.join('\n'), encoding: 'utf8' });
  if (status !== 0) throw new UserError(`gnuplot failed: ${stderr}`);
  console.log(`\nThe plot is in ${join(folder, name)}.svg`);
}
