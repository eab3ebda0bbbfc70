import type { Command, Option } from 'commander';
import { code, plain, table } from './markdown';

/** The introduction of the page describes these once. */
const COMMON_OPTIONS = ['--config', '--help'];

const sentence = (help: string): string => plain(`${help.charAt(0).toUpperCase()}${help.slice(1)}.`);

/** The commands that do something, rather than hold others, and that the help shows. */
export function leavesOf(command: Command): Command[] {
  const shown = command.createHelp().visibleCommands(command);
  const children = command.commands.filter((child) => shown.includes(child));
  return children.length > 0 ? children.flatMap(leavesOf) : [command];
}

const nameOf = (command: Command): string =>
  command.parent?.parent ? `${nameOf(command.parent)} ${command.name()}` : command.name();

function sectionOf(command: Command): string[] {
  const help = command.createHelp();
  const options = help.visibleOptions(command).filter(({ long }) => !COMMON_OPTIONS.includes(long ?? ''));
  const rowOf = (option: Option): string[] => [code(option.flags), sentence(help.optionDescription(option))];
  const usage = [nameOf(command), command.usage().replace('[options]', '').trim()].join(' ').trim();
  return [
    `## ${code(usage)}`,
    sentence(command.description()),
    ...(options.length > 0 ? [table(['Option', 'Meaning'], options.map(rowOf))] : []),
  ];
}

/** A section for each command, in alphabetical order. */
export const commandsReference = (program: Command): string[] =>
  leavesOf(program)
    .sort((a, b) => (nameOf(a) < nameOf(b) ? -1 : 1))
    .flatMap(sectionOf);
