import { brushSuite } from '../engines/brush-suite.js';
import { emptyCluster } from './empty-cluster.js';

const { url } = await emptyCluster();

brushSuite(() => url);
