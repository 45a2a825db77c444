import { carefulRemote } from '../../topologies/retry.ts';

export const remote = (sys) => carefulRemote(sys, { to: sys.board.replace('remote', 'blinds'), steps: 20 });
