"""What a tick costs in a Gymnasium environment, beside a tick of `simulate` with the same parts.

Both are logged. The agent's actions are recorded beforehand, so its own time isn't counted.
"""

import statistics
import tempfile
import time

import numpy as np

import bmitask

DURATION, ROUNDS = 120, 5
TICKS = DURATION * 100


def recorded(env, agent):
    (seen, info), actions = env.reset(seed=0), []
    while "scores" not in info:
        actions.append(agent(seen))
        seen, *_, info = env.step(actions[-1])
    return actions


def stepping(env, actions):
    env.reset(seed=0)
    start = time.perf_counter()
    for action in actions:
        env.step(action)
    return time.perf_counter() - start


def simulating(decoder):
    start = time.perf_counter()
    bmitask.simulate("center-out", decoder, duration=DURATION)
    return time.perf_counter() - start


def main():
    kalman = bmitask.simulate("center-out", "kalman", duration=1).decoder

    def proportional(seen):
        return np.clip(0.3 * (seen["target"] - seen["cursor"]), -1, 1)

    def decoding(counts):
        return kalman.step(counts).velocity / 25

    print("| The agent | Its tick (µs) | `simulate`'s (µs) | Ratio |\n|---|---|---|---|")
    for name, options, agent, peer in (
        ("moves the hand", {}, proportional, "hand"),
        ("drives the neurons", {"decoder": kalman}, proportional, kalman),
        ("is the decoder", {"agent": "decoder"}, decoding, kalman),
    ):
        with tempfile.TemporaryDirectory() as out:
            env = bmitask.make_env("center-out", duration=DURATION, out=out, **options)
            actions = recorded(env, agent)
            turns = [(stepping(env, actions), simulating(peer)) for _ in range(ROUNDS)]
        ours, theirs = (1e6 * statistics.median(each) / TICKS for each in zip(*turns, strict=True))
        print(f"| {name} | {ours:.1f} | {theirs:.1f} | {ours / theirs:.2f} |")


if __name__ == "__main__":
    main()
