"""A sender in plain pylsl, for a process of its own. Its argument is a `Sender`'s plan, as JSON."""

import json
import sys
import time

import numpy as np
import pylsl


def main(plan):
    data = np.load(plan["file"])
    samples, times = data["samples"], data["times"]
    info = pylsl.StreamInfo(
        plan["name"],
        plan["type"],
        samples.shape[1],
        plan["rate"],
        plan["format"],
        plan["source_id"],
    )
    if plan["labels"]:
        info.set_channel_labels(plan["labels"])
    outlet = pylsl.StreamOutlet(info)
    print("ready", flush=True)
    while not outlet.wait_for_consumers(1):
        pass
    start = pylsl.local_clock()
    for sample, due, error in zip(samples, start + times, data["errors"], strict=True):
        time.sleep(max(due - pylsl.local_clock(), 0))
        outlet.push_chunk(sample, due + error)
    sys.stdin.read()


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))
