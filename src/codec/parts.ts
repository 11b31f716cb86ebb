// Numbers the objects of one value in the order in which the packer meets them, so that an object
// which occurs again can be written as its number.

/** Up to this many objects, a search is quicker than a Map. */
const FEW = 32;

export class Parts {
  count = 0;
  private readonly first = new Array<object | undefined>(FEW).fill(undefined);
  private rest: Map<object, number> | undefined;
  /** The keys of `rest` in order, so that the latest can be forgotten. */
  private restInOrder: object[] = [];

  /** Returns the number of an object that was met before, or numbers a new one and returns -1. */
  meet(part: object): number {
    const { first, count } = this;
    for (let index = 0; index < count && index < FEW; index++)
      if (first[index] === part) return index;
    if (count < FEW) first[count] = part;
    else {
      this.rest ??= new Map();
      const known = this.rest.get(part);
      if (known !== undefined) return known;
      this.rest.set(part, count);
      this.restInOrder.push(part);
    }
    this.count++;
    return -1;
  }

  /** Forgets all but the first `count` objects. */
  truncate(count: number): void {
    if (count > FEW)
      for (const part of this.restInOrder.splice(count - FEW)) this.rest?.delete(part);
    else if (this.rest) {
      this.rest = undefined;
      this.restInOrder = [];
    }
    for (let index = count; index < this.count && index < FEW; index++)
      this.first[index] = undefined;
    this.count = count;
  }
}
