import { expect, test } from 'vitest';
import { bedOf, record } from '../support/beds.js';

test('events have the same ids whoever observes, and whenever they start', async () => {
  const lastEvents = async (isObservedFromStart) => {
    const bed = await bedOf('topologies/living-room.yaml');
    if (isObservedFromStart) record(bed);
    await bed.advance(2000);
    const events = record(bed);
    await bed.advance(2000);
    return events;
  };
  const late = await lastEvents(false);
  expect(late.length).toBeGreaterThan(100);
  expect(late).toEqual(await lastEvents(true));
});
