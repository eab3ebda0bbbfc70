import { runService } from '@cordboard/runtime';
import { projector } from './service';

runService(projector);
