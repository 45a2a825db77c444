import { inspect } from 'node:util';
import { describe, expect, it } from 'vitest';
import { run } from '../../support/kernel.js';

// Users' programs name these, so one goes only with an upgrade step in CHANGELOG.md.
const CALLS = `
accept addDevice aioCancel aioCompleted aioError aioFsync aioOpen aioRead aioReturn aioSuspend aioWrite
alloc bind board close compute condition connect connectInterrupt creat date dup dup2 eventGroup fcntl flock free fstat
fsync ftruncate getLock getpeername getsockname getsockopt inspect installDriver interrupt ioctl join kill lioListio
listen lseek mkdir mkfifo mkfs mount mqGetattr mqNotify mqOpen mqReceive mqSend mqUnlink mutex
 now open openpty partition pipe poll pool pread print pwrite
queue random read readdir reboot recv recvfrom region remove removeDevice removeDriver rename resolve resume
rmdir select self semOpen semUnlink semaphore send sendto setDate setLock
 setPriority setsockopt shutdown sleep socket socketpair spawn stat
statfs statx suspend sysconf tcdrain tcflow tcflush tcgetattr tcsendbreak tcsetattr unmount warn write
`;

function namesOn(object) {
  if (object === Object.prototype) return [];
  return [...Object.getOwnPropertyNames(object), ...namesOn(Object.getPrototypeOf(object))];
}

describe('sys', () => {
  it('has the promised calls, and nothing of the kernel', async () => {
    const [names, shown] = await run(function* (sys) {
      yield* sys.alloc(1);
      yield* sys.mutex();
      return [namesOn(sys).filter((name) => name !== 'constructor'), inspect(sys)];
    });
    expect(names.sort()).toEqual(CALLS.trim().split(/\s+/));
    expect(shown).toBe('Sys {}');
  });

  it('works through a proxy, which the tasks that it spawns get too', async () => {
    const asked = [];
    const board = await run(function* (real) {
      const sys = new Proxy(real, {
        get: (target, name, proxy) => (
          typeof name === 'string' && asked.push(name),
          Reflect.get(target, name, proxy)
        ),
      });
      const child = yield* sys.spawn(function* (own) {
        yield* own.sleep(1);
        return own.board;
      });
      return yield* sys.join(child);
    });
    expect([board, asked]).toEqual(['a', ['spawn', 'join', 'sleep', 'board']]);
  });
});
