import { LiveSession } from './live-session.js';

new LiveSession(new WebSocket(`ws://${location.host}/${location.search}`));
