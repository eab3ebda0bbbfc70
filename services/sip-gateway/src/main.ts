import { runService } from '@cordboard/runtime';
import { sipGateway } from './service';

runService(sipGateway);
