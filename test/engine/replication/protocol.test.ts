import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { type VotingRules, votingRules } from '../../../src/engine/replication/protocol/voting.js';
import { Simulation } from './simulator/simulation.js';

const seedCount = process.env.MONGOD_TS_LONG ? 10_000 : 200;

function simulate(seed: number, rules: VotingRules = votingRules): Simulation {
  try {
    return new Simulation(seed, rules).run();
  } catch (cause) {
    throw new Error(`Seed ${seed}: ${cause}`, { cause });
  }
}

describe('the replication protocol, simulated', { timeout: 3_600_000 }, () => {
  it(`has one primary a term and loses no acknowledged write, on ${seedCount} seeds`, async () => {
    const totals = { committedTerms: 0, rollbacks: 0, reconfigurations: 0 };
    for (let seed = 1; seed <= seedCount; seed++) {
      const { acknowledged, machines, reconfigurations } = simulate(seed);
      totals.committedTerms += acknowledged.size;
      totals.reconfigurations += reconfigurations;
      for (const { rollbacks } of machines) totals.rollbacks += rollbacks;
      await nextTurn();
    }
    // Runs in which nothing happened would prove nothing.
    for (const total of Object.values(totals)) expect(total).toBeGreaterThan(seedCount / 2);
  });

  it('gives the same run for the same seed', () => {
    const [first, second] = [simulate(7), simulate(7)].map(({ machines, primaries }) => [
      primaries,
      machines.map(({ entries }) => entries),
    ]);
    expect(first).toEqual(second);
  });

  it.each([
    ['oneVotePerTerm', /Two primaries/],
    ['freshData', /Lost an acknowledged write/],
  ])('catches a member that votes without the rule %s', (broken, symptom) => {
    const rules = Object.fromEntries(Object.entries(votingRules).filter(([name]) => name !== broken));
    expect(() => {
      for (let seed = 1; seed <= 200; seed++) simulate(seed, rules);
    }).toThrow(symptom);
  });
});
