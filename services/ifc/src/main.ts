import { runService } from '@cordboard/runtime';
import { ifc } from './service';

runService(ifc);
