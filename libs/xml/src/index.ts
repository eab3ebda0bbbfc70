export * from './xml';
export * from './xml-text';
export { readXmlFile } from './xml-file';
