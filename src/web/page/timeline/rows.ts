import type { Run } from '../model/run.js';
import type { Lane, Track } from '../model/track.js';
import { shortNames } from '../short-names.js';

const [LOWEST_ROW, HIGHEST_ROW] = [26, 42];
/** Pixels for a name, as the style sheet leaves them. */
const ROOM = { board: 140, task: 127 };

/** A task's lane, or with none the board's own row, which shows its hardware. */
export interface Row {
  track: Track;
  lane?: Lane;
  /** Its name, cut to fit. */
  label: string;
}

/** Which rows the timeline has, and in what order. */
export class Rows {
  list: Row[] = [];
  /** Of each row, in pixels. */
  height = LOWEST_ROW;
  /** Only boards whose names hold this text are listed. */
  filter = '';
  /** How many boards pass the filter. */
  boards = 0;
  private gathered: string[] = [];
  private places = new Map<Track | Lane, number>();
  private run: Run | undefined = undefined;
  private signature = '';

  /** Lists these boards beside the last of them, so that a chain between distant boards fits on the screen. */
  gather(boards: string[]): void {
    this.gathered = boards;
  }

  update(run: Run): void {
    let lanes = 0;
    for (const track of run.tracks.values()) lanes += track.lanes.size + track.formerLanes.size;
    const signature = JSON.stringify([run.tracks.size, lanes, this.filter, this.gathered]);
    if (run === this.run && signature === this.signature) return;
    [this.run, this.signature] = [run, signature];
    const tracks = this.tracksOf(run);
    this.boards = tracks.filter(({ isOutside }) => !isOutside).length;
    const boards = shortNames([...run.tracks.keys()], '600 13px', ROOM.board);
    this.list = tracks.flatMap((track) => {
      const tasks = shortNames([...track.lanes.keys()], '13px', ROOM.task);
      const lanes = [...track.lanes.values()].map((lane) => ({
        track,
        lane,
        label: tasks.get(lane.name) ?? '',
      }));
      return [{ track, label: boards.get(track.name) ?? '' }, ...lanes];
    });
    this.places = new Map(this.list.map(({ track, lane }, index) => [lane ?? track, index]));
  }

  /** Lets a few rows grow to fill this many pixels. */
  fill(room: number): void {
    this.height = Math.max(LOWEST_ROW, Math.min(HIGHEST_ROW, Math.floor(room / this.list.length)));
  }

  /** The middle of the row where something happened, in pixels from the first row's top. */
  middleOf({ board, task }: { board: string; task?: string | undefined }): number | undefined {
    const track = this.run?.tracks.get(board);
    const index =
      track && this.places.get(track.lanes.get(task ?? '') ?? track.formerLanes.get(task ?? '') ?? track);
    return index === undefined ? undefined : (index + 0.5) * this.height;
  }

  /** The rows that show between two heights, each with its top. */
  between(top: number, bottom: number): (Row & { top: number })[] {
    const first = Math.max(0, Math.floor(top / this.height));
    const rows = this.list.slice(first, Math.ceil(bottom / this.height));
    return rows.map((row, index) => ({ ...row, top: (first + index) * this.height }));
  }

  private tracksOf({ tracks }: Run): Track[] {
    const { gathered, filter } = this;
    const names = [...tracks.keys()].flatMap((name) =>
      name === gathered.at(-1) ? gathered : gathered.includes(name) ? [] : name,
    );
    const wanted = filter.trim().toLowerCase();
    return names
      .filter((name) => name.toLowerCase().includes(wanted))
      .flatMap((name) => tracks.get(name) ?? []);
  }
}
