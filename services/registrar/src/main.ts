import { runService } from '@cordboard/runtime';
import { registrar } from './service';

runService(registrar);
