export { MEMERASE, MEMGETINFO, type EraseInfo, type MtdInfo } from '../drivers/flash/requests.js';
