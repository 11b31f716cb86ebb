// Each thread's account of one round. An operation is entered before it begins and after it ends, so
// the account of a thread that was killed leaves only its last operation in doubt.

export const [OPERATIONS, POSTS_BEGUN, POSTS_ENDED, WAITS_BEGUN, WAITS_ENDED, TAKEN] = [
  0, 1, 2, 3, 4, 5,
];

export const createAccount = () => new Int32Array(new SharedArrayBuffer(64));

export const total = (accounts, column) =>
  accounts.reduce((sum, account) => sum + Atomics.load(account, column), 0);

/** The least and the most completions that can be left. With no kill the two are equal. */
export function balance(accounts) {
  const sum = (column) => total(accounts, column);
  return {
    least: sum(POSTS_ENDED) - sum(TAKEN) - (sum(WAITS_BEGUN) - sum(WAITS_ENDED)),
    most: sum(POSTS_BEGUN) - sum(TAKEN),
  };
}

export function post(account, completion, count) {
  Atomics.add(account, POSTS_BEGUN, count);
  completion.complete(count);
  Atomics.add(account, POSTS_ENDED, count);
}
