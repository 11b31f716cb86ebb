import { Completion } from "thread-completion";

registerProcessor(
  "probe",
  class extends AudioWorkletProcessor {
    constructor() {
      super();
      this.port.onmessage = ({ data }) => {
        [this.blockFree, this.blockDone] = data.map(Completion.from);
        this.port.postMessage("attached");
      };
    }

    process() {
      if (!this.blockFree.tryWait()) return true;
      try {
        this.blockFree.wait({ timeout: 1 });
      } catch (error) {
        this.blockDone.complete();
        this.blockDone.fail(error);
      }
      this.blockDone.fail("the wait was allowed");
      return false;
    }
  },
);
