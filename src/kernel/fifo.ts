interface Link<T> {
  readonly value: T;
  next: Link<T> | undefined;
}

/** A queue whose `shift` costs the same at any length, which an array's does not. */
export class Fifo<T> {
  length = 0;
  private head: Link<T> | undefined = undefined;
  private tail: Link<T> | undefined = undefined;

  get first(): T | undefined {
    return this.head?.value;
  }

  push(value: T): void {
    const link: Link<T> = { value, next: undefined };
    if (this.tail) this.tail.next = link;
    else this.head = link;
    this.tail = link;
    this.length++;
  }

  shift(): T | undefined {
    const link = this.head;
    if (!link) return undefined;
    this.head = link.next;
    if (!this.head) this.tail = undefined;
    this.length--;
    return link.value;
  }
}
