/**
 * FreeRTOS's ready tasks of one priority. A cursor stays on the task that was chosen last, and every choice moves it on. So
 * equals also take turns whenever a higher task has run, and a new task goes just before the cursor, not to the end.
 */
export class ReadyList<Member> {
  readonly members: Member[] = [];
  /** At -1 it is between the last member and the first. */
  private cursor = -1;

  /** The one that `choose` would give. */
  get next(): Member | undefined {
    return this.members[(this.cursor + 1) % this.members.length];
  }

  add(member: Member): void {
    if (this.cursor < 0) this.members.push(member);
    else this.members.splice(this.cursor++, 0, member);
  }

  remove(member: Member): void {
    const index = this.members.indexOf(member);
    this.members.splice(index, 1);
    if (index <= this.cursor) this.cursor--;
  }

  /** It must not be empty. */
  choose(): Member | undefined {
    this.cursor = (this.cursor + 1) % this.members.length;
    return this.members[this.cursor];
  }
}
