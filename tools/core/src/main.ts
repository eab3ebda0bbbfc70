import { runTogether } from '@cordboard/runtime';
import { hssAdapter } from '@cordboard/services/hss-adapter';
import { ifc } from '@cordboard/services/ifc';
import { registrar } from '@cordboard/services/registrar';
import { routing } from '@cordboard/services/routing';
import { sipGateway } from '@cordboard/services/sip-gateway';

// The compact layout: the services on the call path, in the order in which a request meets them.
runTogether('core', [sipGateway, routing, registrar, ifc, hssAdapter]);
