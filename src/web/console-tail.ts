import type { EventOf } from '../trace/events.js';

/** What an event costs beside its text, in characters, so that many tiny pieces are bounded too. */
const PIECE_COST = 16;

/** The latest output of one board's console. */
export class ConsoleTail {
  readonly pieces: EventOf<'console'>[] = [];
  private size = 0;

  constructor(private readonly limit: number) {}

  add(piece: EventOf<'console'>): void {
    const kept = piece.text.length > this.limit ? { ...piece, text: piece.text.slice(-this.limit) } : piece;
    this.pieces.push(kept);
    this.size += kept.text.length + PIECE_COST;
    while (this.size > this.limit && this.pieces.length > 1)
      this.size -= (this.pieces.shift()?.text.length ?? 0) + PIECE_COST;
  }
}
