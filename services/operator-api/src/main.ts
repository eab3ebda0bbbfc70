import { runService } from '@cordboard/runtime';
import { operatorApi } from './service';

runService(operatorApi);
