import { readFileUpTo } from '@cordboard/files';
import { decodeXml } from './xml';

const MAX_BYTES = 1024 * 1024;

/** Throws ProfileError, or UserError if the file cannot be opened. */
export const readXmlFile = (path: string): string => decodeXml(readFileUpTo(path, MAX_BYTES));
