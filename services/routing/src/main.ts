import { runService } from '@cordboard/runtime';
import { routing } from './service';

runService(routing);
