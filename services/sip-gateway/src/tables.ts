import type { NewTable } from '@cordboard/cscf';
import { LRUCache } from 'lru-cache';

export const newTable: NewTable = (bounds) => new LRUCache(bounds);
