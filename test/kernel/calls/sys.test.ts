import { inspect } from 'node:util';
import { describe, expect, it } from 'vitest';
import { AF_INET, O_CREAT, O_RDWR, SOCK_DGRAM } from 'qplus-testbed';
import { Random } from '../../../src/common/random.js';
import { attempt, run, tcpPair } from '../../support/kernel.js';

// Users' programs name these, so one goes only with an upgrade step in CHANGELOG.md.
const CALLS = `
accept addDevice aioCancel aioCompleted aioError aioFsync aioOpen aioRead aioReturn aioSuspend aioWrite alloc bind
board close compute condition connect connectInterrupt creat date dup dup2 epollCreate epollCtl epollWait eventGroup
eventfd fcntl flock free fstat fsync ftruncate getLock getpeername getsockname getsockopt inspect installDriver
interrupt ioctl join kill lioListio listen lseek mkdir mkfifo mkfs mount mqGetattr mqNotify mqOpen mqReceive mqSend
mqUnlink mutex now open openpty partition pipe poll pool pread print pwrite queue raiseInterrupt random read readdir
reboot recv recvfrom recvmsg region remove removeDevice removeDriver rename resolve resume rmdir select self semOpen
semUnlink semaphore send sendmsg sendto setAttributes setDate setLock setPriority setsockopt shutdown sleep socket
socketpair spawn stat statfs statx suspend sysconf tcdrain tcflow tcflush tcgetattr tcsendbreak tcsetattr
timerfdCreate timerfdGettime timerfdSettime unmount warn write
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

  it('gives EINVAL for a sendto with no address', async () => {
    const code = await run(function* (sys) {
      return yield* attempt(sys.sendto(yield* sys.socket(AF_INET, SOCK_DGRAM), 'text'));
    });
    expect(code).toBe('EINVAL');
  });

  // A broken invariant fails the run, whatever the program catches.
  it.each(
    CALLS.trim()
      .split(/\s+/)
      .filter((name) => !['board', 'reboot', 'warn'].includes(name)),
  )("never takes a wrong argument of %s for the testbed's own bug", async (name) => {
    const random = new Random(1, name);
    const tried = await run(function* (sys) {
      const fds = [
        yield* sys.socket(AF_INET, SOCK_DGRAM),
        yield* sys.open('/flash/file', O_CREAT | O_RDWR),
        yield* sys.mqOpen('/queue', O_CREAT | O_RDWR),
        yield* sys.open('/dev/tty1', O_RDWR),
        (yield* tcpPair(sys))[0],
      ];
      const values = [undefined, undefined, null, -1, 0, 99, 1.5, NaN, '', 'text', '/flash', {}, [], [{}]];
      let count = 0;
      for (; count < 60; count++) {
        const args = [random.pick(count % 2 ? fds : values), ...[1, 2, 3].map(() => random.pick(values))];
        const task = yield* sys.spawn(
          function* (own) {
            try {
              yield* own[name](...args);
            } catch (error) {
              if (error.name === 'InvariantError') throw error;
            }
          },
          { priority: 1 },
        );
        yield* sys.kill(task);
      }
      return count;
    });
    expect(tried).toBe(60);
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
