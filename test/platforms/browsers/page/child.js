import { Completion } from "thread-completion";

addEventListener("message", ({ data }) => {
  const childDone = Completion.from(data);
  postMessage("got it");
  while (childDone.waiting === 0);
  childDone.complete();
});
