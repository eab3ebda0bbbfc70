import { runService } from '@cordboard/runtime';
import { hssAdapter } from './service';

runService(hssAdapter);
