export { runTrialInWorker as default } from '../../testbed/judge/trial.js';
